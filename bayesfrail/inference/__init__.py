"""Estimation: the PyMC graph, its mode, NUTS and maximum likelihood; the Fit."""
