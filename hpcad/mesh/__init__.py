"""Meshes: topology and coordinates, whole and partitioned."""
