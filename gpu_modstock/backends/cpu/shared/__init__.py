"""What any compiled kernel may use, in this back end or outside it."""
