"""Descriptions of a building, its devices and its shaking. Nothing here knows an estimator."""
