"""From parameters or a CAD file to a mesh with named regions."""
