"""The per-job problem, P3: its certificate, its tie rule, and the rule for whole jobs."""
