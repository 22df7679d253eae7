"""Random vibration, shock and transients: their excitation, outputs and steps in time."""
