"""One file per analysis, over shared factorisation and eigenvalue code."""
