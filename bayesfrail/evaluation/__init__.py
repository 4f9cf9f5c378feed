"""Checks of models and fits: validation, back-tests, comparison and calibration."""
