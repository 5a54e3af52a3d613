"""CBC behind a pipe: a program as arrays, the child that solves it, and the adapter there."""
