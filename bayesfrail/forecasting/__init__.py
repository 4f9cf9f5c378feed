"""`forecast`, the `Forecast` and its file."""
