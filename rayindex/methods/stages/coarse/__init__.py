"""What the model's loop does with cheaper levels: it pairs them with the last, and corrects their values."""
