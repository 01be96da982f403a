"""Revising until nobody gains."""
