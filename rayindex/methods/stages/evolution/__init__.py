"""The evolution strategy."""
