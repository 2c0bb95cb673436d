"""Averages, their error bars, and initial transients."""
