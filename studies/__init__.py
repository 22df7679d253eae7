"""Run a case, or many: sweeps, optimisation, convergence and validation."""
