"""The search methods, with no I/O and no clock."""
