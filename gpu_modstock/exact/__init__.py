"""The exact cover."""
