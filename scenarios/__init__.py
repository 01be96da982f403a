"""From a scenario file to its market."""
