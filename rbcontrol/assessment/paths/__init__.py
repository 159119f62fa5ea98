"""Judging a nonlinear model, by sample paths."""
