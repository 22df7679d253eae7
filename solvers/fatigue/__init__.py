"""Cycles of stress, and their damage."""
