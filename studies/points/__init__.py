"""What sweeps and optimisations share: solved points and their store."""
