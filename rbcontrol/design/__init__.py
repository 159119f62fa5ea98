"""What a user asks for: optimize, compare, place, size, trace a front, sweep."""
