"""Frailty laws, baselines, dynamics and priors, and the Model made of them."""
