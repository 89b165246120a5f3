"""Exact Hessians of Euler flows, and of any other state equation, under MPI."""
