"""Frictional contact in small deflection, solved on the compliance of its multipliers."""
