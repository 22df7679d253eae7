"""Newton's method and the control of increments, for statics and for heat."""
