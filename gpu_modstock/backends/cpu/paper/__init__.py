"""The steps of the paper's GA."""
