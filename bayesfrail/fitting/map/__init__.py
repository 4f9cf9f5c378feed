"""The posterior mode, with the model's priors or with flat ones."""
