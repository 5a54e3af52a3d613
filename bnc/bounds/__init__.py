"""Lower bounds and reductions that need no LP solver."""
