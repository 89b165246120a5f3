"""Mesh the plane around an aerofoil that is given by its coordinates or its NACA name."""
