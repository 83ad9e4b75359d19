"""Plans, evaluation, the observer, and the drivers that run in this process."""
