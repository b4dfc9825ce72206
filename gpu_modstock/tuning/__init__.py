"""The tuning numbers: one record for the search, and one for the bound."""
