"""What a search needs for several objectives."""
