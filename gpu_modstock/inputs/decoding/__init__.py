"""From a file of any format to a grid of text cells, and from a cell to a number or a flag."""
