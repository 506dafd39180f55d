"""From bytes to cells. Nothing here knows of genes or samples."""
