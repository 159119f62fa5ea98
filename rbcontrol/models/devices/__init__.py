"""Actuators, dampers and sensors."""
