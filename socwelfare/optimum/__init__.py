"""The offline optimum: its certificate, and the native solver."""
