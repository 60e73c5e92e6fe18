"""Studies: many policies on many instances."""
