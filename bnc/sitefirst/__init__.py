"""The site-first method: a search over the open sites, and a small core at each site set."""
