"""Models of the objective between the data points."""
