"""What each report earns on average, and the routes by which that is estimated."""
