"""What is measured of a stream: one class for each kind of statistic."""
