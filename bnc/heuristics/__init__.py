"""Good plans, quickly and without proof."""
