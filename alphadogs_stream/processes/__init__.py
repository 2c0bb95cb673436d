"""Starting, pausing and ending programs."""
