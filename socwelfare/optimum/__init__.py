"""The offline optimum: its certificate, and the package's own solvers."""
