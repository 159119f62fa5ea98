"""The sections of a study file. Each checks itself, converts its units, and builds its part."""
