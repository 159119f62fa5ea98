"""Ground acceleration."""
