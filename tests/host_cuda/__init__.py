"""Runs the real CUDA sources on the host, beneath the product's own CUDA back end. For tests only."""
