"""What a column or a row is, where the file does not say."""
