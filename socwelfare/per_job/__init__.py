"""The per-job problem, P3: its certificate, its tie rule, and its solvers by name."""
