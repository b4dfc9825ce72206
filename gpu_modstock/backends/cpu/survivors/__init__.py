"""The steps that end a generation of either method."""
