"""A user's own Python: loading it, telling when it has changed, and sending it to workers."""
