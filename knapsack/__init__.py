"""Dynamic programs in Numba. Arrays in, arrays out."""
