"""The events of a study, their replay, and their bytes in a checkpoint."""
