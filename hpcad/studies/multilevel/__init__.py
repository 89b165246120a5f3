"""Gradient descent that cycles through coarse and fine sets of design variables."""
