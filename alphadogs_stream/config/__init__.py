"""From keywords, study files and flags to a problem, a strategy and the settings of the engine."""
