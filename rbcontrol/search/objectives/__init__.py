"""What a search can minimize: each gives a value, its gradient, and new samples when told."""
