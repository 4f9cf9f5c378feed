"""The misfit process: its settings, its state space, and its conditioning on a window of data."""
