"""The loop that hands jobs to a policy and reserves their work, compiled or in Python."""
