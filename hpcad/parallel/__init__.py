"""Communicators, halos, collective errors and clean stops."""
