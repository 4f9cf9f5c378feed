"""The misfit process: its state space, its scales, and its course given a window of data."""
