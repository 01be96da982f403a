"""What `sweep` and `optimize` share: keys and their ranges, and the folder of finished points."""
