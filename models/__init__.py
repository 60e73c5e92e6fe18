"""The cvxpy models. Use them through `socwelfare.run` and `socwelfare.analysis`."""
