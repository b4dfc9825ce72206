"""The steps of the hybrid."""
