"""What a run's trials amount to."""
