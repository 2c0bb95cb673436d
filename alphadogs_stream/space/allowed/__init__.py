"""The part of the box that the user allows."""
