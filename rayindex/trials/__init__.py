"""Where trials are kept, and how they rank."""
