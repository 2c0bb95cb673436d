"""Streams that are other programs."""
