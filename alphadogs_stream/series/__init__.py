"""The numerics of one series: its transient, its mean, and the error of that."""
