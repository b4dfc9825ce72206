"""A reader for each layout of an order file, and what the readers share."""
