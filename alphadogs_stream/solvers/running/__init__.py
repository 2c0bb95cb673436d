"""A running solver as a stream."""
