"""Study files: their schema and units, running them, and their checkpoints."""
