"""What a problem, its settings and a trial are."""
