"""What to say about a word that is not known."""

import difflib
from collections.abc import Iterable


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    word, options = str(word), list(known)
    nearest = difflib.get_close_matches(word.lower(), options[:20_000], n=1, cutoff=0.5)
    nearest = nearest or difflib.get_close_matches(word, options[:20_000], n=1, cutoff=0.5)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(options[:12])}{', …' * (len(options) > 12)}"
