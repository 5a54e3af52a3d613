"""One site set: pricing, its cores, their searches and their heuristics."""
