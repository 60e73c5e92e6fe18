"""How the inner loops are compiled and cached."""
