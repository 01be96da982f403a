"""From rows of text to a table: its header, its columns, and the rows that are not data."""
