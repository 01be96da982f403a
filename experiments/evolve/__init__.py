"""`evolve`: which behaviours survive, if each spreads by what it earns."""
