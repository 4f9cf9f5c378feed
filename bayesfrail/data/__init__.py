"""Deaths and exposures, their readers and the simulated example."""
