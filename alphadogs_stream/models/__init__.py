"""What is believed of the statistics between the designs that were run."""
