"""The published methods that divide the box instead of following a curve."""
