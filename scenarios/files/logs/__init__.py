"""Which lines or rows of a log are requests that were served, and for what."""
