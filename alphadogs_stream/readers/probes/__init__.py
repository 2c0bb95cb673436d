"""Probes that take turns under one time."""
