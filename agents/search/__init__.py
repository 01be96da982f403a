"""The search for an equilibrium: who searches, in which stages, and who judges the result."""
