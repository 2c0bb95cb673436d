"""Where the transient of a run ends, by its own samples and by those of the others."""
