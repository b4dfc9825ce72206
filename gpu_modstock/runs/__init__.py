"""One run: `jobs` makes it, `stages` takes it to its end, and `waves` puts its seeds on a back end."""
