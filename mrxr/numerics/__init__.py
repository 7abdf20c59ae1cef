"""Arithmetic on plain NumPy arrays, which the engine and the labelled functions share. Internal."""
