"""Controllers and regulators; assembling, reducing and closing the loop."""
