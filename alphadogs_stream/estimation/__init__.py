"""From the streams' samples to their statistics, with errors. It calls no code of the user's."""
