"""Users who are only roughly rational: they err by a logit rule, or think a few steps ahead."""
