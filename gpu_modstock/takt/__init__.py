"""The search for a small stock that is feasible: it builds every product, within the takt limit if there is one."""
