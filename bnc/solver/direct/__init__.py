"""The direct method: one CBC model of (DM+) or (M), with cuts from callbacks."""
