"""Starting streams, and entering what they deliver."""
