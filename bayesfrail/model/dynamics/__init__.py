"""How period and cohort indices move through time."""
