"""The strategy of a sweep: given designs, each run until its statistics are known."""
