"""What to pull next. A strategy is synchronous, and has no I/O and no clock."""
