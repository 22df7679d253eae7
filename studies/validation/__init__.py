"""The solver against closed forms and published numbers: the cases of `lamella validate`."""
