"""A module for each format of a study. Each returns a `Reading`."""
