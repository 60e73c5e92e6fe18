"""Benchmarks. Each compares things side by side in one run, and reports ratios."""
