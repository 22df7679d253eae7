"""The static engine: one Newton's method over a sum of contributions, and one stepper."""
