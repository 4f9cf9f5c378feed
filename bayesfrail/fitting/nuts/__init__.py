"""The posterior by NUTS, in coordinates that make it easy to sample."""
