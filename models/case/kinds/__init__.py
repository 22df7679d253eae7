"""One file for each type of analysis: its table, its results and its checks."""
