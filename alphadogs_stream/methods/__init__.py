"""Decisions. A method is synchronous and has no I/O and no clock."""
