"""Uncertainty, corrected outputs and optimisation, for any problem that has derivatives."""
