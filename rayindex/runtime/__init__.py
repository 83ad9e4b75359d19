"""What runs peers in one process: evaluation, the drivers, the journal."""
