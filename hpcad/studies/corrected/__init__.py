"""Outputs corrected by their adjoints and a more accurate residual, with exact gradients."""
