"""The augmented Lagrangian method for P3."""
