"""The result's tables, its summary and its files."""
