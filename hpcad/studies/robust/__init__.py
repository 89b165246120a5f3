"""Robust design: objectives made of the mean and spread of an output, with exact gradients."""
