"""Many fits in one run: plans, their jobs, and the workers that run them."""
