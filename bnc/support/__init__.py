"""What the rest stands on. Nothing here knows of instances or of the solver."""
