"""Structures, hardware, shaking and controllers, assembled into a closed loop."""
