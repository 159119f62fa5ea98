"""Structures: shear and 3D buildings, users' own models, and stories that yield."""
