"""The scripts that the rules run."""
