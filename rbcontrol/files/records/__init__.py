"""Recorded earthquakes: one small reader for each format."""
