"""The stages for functions that give another value each time."""
