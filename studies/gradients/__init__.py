"""Gradients, tolerances and fits, on one moved mesh."""
