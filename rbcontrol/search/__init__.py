"""Finding gains and weights: their spaces, starts and descents."""
