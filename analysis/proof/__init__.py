"""Certificates that can be checked with no trust in this package."""
