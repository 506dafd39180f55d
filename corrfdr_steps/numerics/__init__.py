"""Arrays to arrays: what several methods share. No files, settings or AnnData."""
