"""Material laws, on arrays of points."""
