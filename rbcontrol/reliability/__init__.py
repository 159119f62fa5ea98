"""Reliability problems and their estimators. Nothing here knows a building."""
