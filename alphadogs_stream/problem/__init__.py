"""What is wanted: the outcomes that a design's statistics make, the goal, and the budget."""
