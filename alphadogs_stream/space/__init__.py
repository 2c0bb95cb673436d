"""The search space: the user's box, the unit box, and its grids."""
