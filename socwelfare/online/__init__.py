"""Runs and streams, and the names of the policies and solvers that they take."""
