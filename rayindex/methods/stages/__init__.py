"""The ready stages."""
