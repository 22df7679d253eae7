"""The finite-element solver, from the discretisation up to the analyses.

Importing it starts nothing, since reading a case may import an analysis.
"""
