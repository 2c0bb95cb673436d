"""It asks the strategy, holds the pulls to the budget, runs them, and records."""
