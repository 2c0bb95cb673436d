"""A point's folder, and what is put in it."""
