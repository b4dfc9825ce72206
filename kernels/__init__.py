"""CUDA C++ sources. Private."""
