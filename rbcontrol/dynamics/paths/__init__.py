"""Paths of a linear system with nonlinear elements, and their derivatives."""
