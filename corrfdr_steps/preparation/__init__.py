"""From a study as read to one that can be tested, with every decision noted."""
