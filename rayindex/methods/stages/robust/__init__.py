"""What the model's loop does under tolerances: it sees each design's worst variant, and tries the variants."""
