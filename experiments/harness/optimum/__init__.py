"""The search for a best setting, which `optimize` and the best quality share."""
