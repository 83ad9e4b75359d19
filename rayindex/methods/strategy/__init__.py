"""A search as a graph of stages, and what runs it."""
