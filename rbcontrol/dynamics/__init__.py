"""Linear stochastic systems: matrix equations, spectral moments and time stepping."""
