"""Result types, their files, plots and the report."""
