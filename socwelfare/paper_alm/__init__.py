"""The paper's Algorithm 2."""
