"""Seeded draws, and estimates from them."""
