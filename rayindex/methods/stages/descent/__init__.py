"""The trust-region descent."""
