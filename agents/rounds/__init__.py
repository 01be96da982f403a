"""Many rounds of a model. Each faster way gives the rounds that stepping would, or steps."""
