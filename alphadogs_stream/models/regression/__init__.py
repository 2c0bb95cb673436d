"""Gaussian processes of several responses, on plain arrays. They know nothing of streams."""
