"""Inputs that press on a policy's guarantee."""
