"""Future paths, the Forecast, and the quantities made from it."""
