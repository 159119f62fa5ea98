"""The typed contents of `result.json`; filling, saving and loading it."""
