"""The bit-sliced greedy cover."""
