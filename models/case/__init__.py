"""The schema of a case file. Nothing here needs a mesh."""
