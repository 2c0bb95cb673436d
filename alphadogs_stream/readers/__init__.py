"""Columns of numbers out of what solvers write, finished or still growing."""
