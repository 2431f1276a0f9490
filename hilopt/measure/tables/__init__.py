"""One reader for the tables that people have: a file, its sheets of cells, then named columns."""
