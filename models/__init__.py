"""The problem: the case schema, materials, supports, loads, joints and checks."""
