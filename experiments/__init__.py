"""Scenarios, and the experiments on them. Returns results and prints nothing."""
