"""Units, errors, text input and MPI helpers."""
