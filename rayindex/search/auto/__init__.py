"""The default method: the index search, with refinement of what it finds."""
