"""The research bench: comparisons of strategies, and profiles of a run."""
