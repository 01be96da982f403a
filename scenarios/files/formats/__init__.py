"""From a path to rows of text, for each kind of file."""
