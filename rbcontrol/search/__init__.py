"""Finding a design: variables × an objective × guards, and one driver that minimizes it."""
