"""How accurate and how fast each solver is."""
