"""A journal as a `Result`, and the words of its message."""
