"""Future paths from arrays of parameters, and the closure at the oldest ages."""
