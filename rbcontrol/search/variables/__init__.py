"""What a search may change, as one vector: gains, weights, and numbers of the model."""
