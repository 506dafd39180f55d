"""The checks of a study. Each notes what it found under its code in `basics.checks`."""
