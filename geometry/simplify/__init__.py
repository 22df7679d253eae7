"""Takes from a coarse mesh the cells that small detail has forced on it."""
