"""How a search moves within one round."""
