"""`optimize`: the values of a few keys at which each mechanism does best, as played."""
