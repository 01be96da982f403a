"""`replay`: later requests meet the cache of each mechanism, and of each caching policy."""
