"""Pages that open with their findings, for `paper`, `sweep` and `compare`."""
