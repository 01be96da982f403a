"""A table for a paper, in which users' text stays text."""

import re
import textwrap
import unicodedata

import pandas as pd

_SPECIAL = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as part of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "−": "$-$",
    "×": r"$\times$",
    "†": r"\dag{}",
    "…": r"\dots{}",
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name}".replace("lambda", "lamda")): f"$\\{name}$"
        for name in (
            *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota"),
            *("kappa", "lambda", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "upsilon"),
            *("phi", "chi", "psi", "omega"),
        )
    },
}
_NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?%?"
_FIGURE = re.compile(rf"({_NUMBER}(?: ± {_NUMBER})?)( \(.*\))?")
_HEADING_LINE = 11  # characters; a longer heading is stacked, or it would widen its column


def latex_text(text: str) -> str:
    return " ".join(text.split()).translate(str.maketrans(_SPECIAL)).replace("--", "-{}-")


def latex_table(shown: pd.DataFrame, remark: str = "") -> str:
    """A `tabular` with the rules of the package booktabs. `shown` holds only text."""
    columns = [column.tolist() for _, column in shown.items()]
    are_figures = [all(_FIGURE.fullmatch(cell) for cell in own if cell) for own in columns]
    sides = ["r" if own else "l" for own in are_figures]
    cells = [
        list(map(_figure if is_figure else latex_text, own))
        for own, is_figure in zip(columns, are_figures, strict=True)
    ]
    lines = [
        *[f"% {' '.join(remark.split())}"] * bool(remark),
        f"\\begin{{tabular}}{{{''.join(sides)}}}",
        r"\toprule",
        " & ".join(map(_heading, shown.columns, sides)) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in zip(*cells, strict=True)),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _heading(text: str, side: str) -> str:
    lines = textwrap.wrap(text, _HEADING_LINE, break_long_words=False, break_on_hyphens=False)
    if len(lines) < 2:
        return latex_text(text)
    stacked = r"\\".join(map(latex_text, lines))
    return f"\\shortstack[{side}]{{{stacked}}}"


def _figure(cell: str) -> str:
    if not (found := _FIGURE.fullmatch(cell)):
        return ""
    formula = found[1].replace("±", r"\pm").replace("%", r"\%").replace(",", "{,}")
    formula = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", formula)
    return f"${formula}$" + (f" {latex_text(found[2])}" if found[2] else "")
