"""Loads that push the floors, where shaking moves the ground."""
