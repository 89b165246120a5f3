"""Dual metrics as kernels of the coordinates; shape bases and mesh motion."""
