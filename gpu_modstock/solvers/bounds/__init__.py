"""Proven lower bounds on the mean, and the optimum where it can be had."""
