"""Estimates from the sketches of several streams."""
