"""The experiments, which return results and print nothing."""
