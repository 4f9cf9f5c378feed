"""Models ranked on left-out years, and their stacked forecast."""
