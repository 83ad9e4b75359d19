"""The file that keeps every trial."""
