"""From the values as read to normalised ones that can be tested."""
