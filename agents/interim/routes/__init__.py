"""The routes from a mechanism to its curves: exact, by its form, or through `clear` alone."""
