"""One run: `jobs` makes it, `lifecycle` takes it to its end, and `waves` puts its seeds on a back end."""
