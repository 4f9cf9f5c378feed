"""Mortality laws: the baselines that frailty acts on, and the backgrounds that it does not."""
