"""Judging one controller: criteria, objectives, margins, tolerances, sensitivities, replay."""
