"""Choosing how a grid is read, and what to suggest when that is not clear."""
