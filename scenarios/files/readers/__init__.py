"""From rows and columns to interests, values, contents, segments or reports."""
