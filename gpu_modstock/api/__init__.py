"""The public functions that search: each checks its arguments, then hands over to `runs` or `sweeps`."""
