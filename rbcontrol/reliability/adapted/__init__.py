"""Importance sampling with an adapted process (Au), for one nonlinear oscillator."""
