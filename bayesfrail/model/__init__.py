"""What a model is: frailty, selection, baselines, dynamics, priors, and the rate formula."""
