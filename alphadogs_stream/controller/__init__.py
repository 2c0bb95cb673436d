"""The loop: ask the method, pull from a stream, record, tell the method."""
