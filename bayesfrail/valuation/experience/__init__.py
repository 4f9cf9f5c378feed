"""A scheme's own deaths, set against a basis and carried into it."""
