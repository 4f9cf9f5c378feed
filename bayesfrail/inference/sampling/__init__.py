"""The posterior: its compiled density, its mode, and NUTS."""
