"""Site-first on a network whose links come from coordinates, in stages that each hold only some of them."""
