"""A table of statistics made elsewhere: from its file to a z and a p for each gene."""
