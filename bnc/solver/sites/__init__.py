"""The search over sites, with its bound and its heuristics."""
