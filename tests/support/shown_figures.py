"""Compares the figures that a page shows with those that its example printed."""

import re
from difflib import SequenceMatcher
from typing import NamedTuple

_NUMBER = r"[-+]?\d(?:[\d,]*\d)?(?:\.\d+)?"
_TOKEN = re.compile(rf"(±?)(?<![\w.:=])({_NUMBER})%?(?:\s+±\s({_NUMBER})%?)?|[A-Za-z][\w.:=-]*")
_REGRET_SIZED = 0.01


class Figure(NamedTuple):
    text: str
    error: float | None

    @property
    def value(self):
        return float(self.text.replace(",", ""))

    @property
    def last_digit(self):
        return 10.0 ** -len(self.text.partition(".")[2])

    def agrees_with(self, other):
        gap = abs(self.value - other.value) - max(self.last_digit, other.last_digit) * 0.51
        if self.error or other.error:
            return gap <= (self.error or 0) + (other.error or 0)
        if 0 < self.value < _REGRET_SIZED:  # the best of many noisy means, which has no error
            return self.value / 3 <= other.value <= self.value * 3
        return gap <= 0.01 * abs(self.value)


def tokens(text):
    """Words and figures. In a table, a figure's ± may stand in the line below it."""
    found, places = [], {}
    for match in _TOKEN.finditer(text):
        is_error, number, error = match.groups()
        line = text.count("\n", 0, match.start())
        column = match.start() - text.rfind("\n", 0, match.start())
        if is_error and (above := places.get((line - 1, column))) is not None:
            found[above] = found[above]._replace(error=Figure(number, None).value)
        elif number:
            places[line, column] = len(found)
            found.append(Figure(number, error and Figure(error, None).value))
        else:
            found.append(match[0].rstrip("."))
    return found


def wrong_figures(shown, printed):
    """Each shown figure that was not printed, with the one that stood in its place, if any."""
    real, wrong = tokens(printed), []
    for part in map(tokens, re.split(r"\n(?=[A-Z\n])", shown)):  # a page may leave some parts out
        masked = ([t if isinstance(t, str) else "#" for t in side] for side in (part, real))
        runs = SequenceMatcher(None, *masked, autojunk=False).get_matching_blocks()
        partners = {run.a + k: real[run.b + k] for run in runs for k in range(run.size)}
        wrong += [
            (own.text, partners[k].text if k in partners else None)
            for k, own in enumerate(part)
            if isinstance(own, Figure) and not (k in partners and own.agrees_with(partners[k]))
        ]
        longest = max(runs, key=lambda run: run.size)
        real = real[longest.b + longest.size :] if longest.size else real
    return wrong
