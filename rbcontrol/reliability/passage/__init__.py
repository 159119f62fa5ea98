"""First passage of a system's outputs: the problem, its approximation and its samplers."""
