"""From a model and its limits to a verified controller."""
