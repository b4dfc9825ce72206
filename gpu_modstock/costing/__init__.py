"""The cost of a stock, and the search for a cheaper one."""
