"""Text files and sheets as people save them, read as rows of cells."""
