"""What an experiment returns, how it is stored, and how its numbers are worded."""
