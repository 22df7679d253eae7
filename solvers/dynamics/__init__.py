"""Random vibration, shock and transients: their drive, their readings and their steps in time."""
