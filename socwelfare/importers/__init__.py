"""Real logs and tables as instances."""
