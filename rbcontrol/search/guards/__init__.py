"""What keeps the loop stable while a search moves."""
