"""A table for a paper, in which users' text stays text."""

# ruff: noqa: RUF001 (the characters that look alike are the point)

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
    "†": r"\dag{}",
    "…": r"\dots{}",
}
_SYMBOLS = (
    "αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi "
    "ρrho σsigma τtau υupsilon φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma "
    "ΦPhi ΨPsi ΩOmega ±pm ×times ≥geq ≤leq ≠neq ≈approx ∞infty →to ←gets √surd ∑sum ∂partial ∈in"
)
_SPECIAL |= {symbol[0]: f"$\\{symbol[1:]}$" for symbol in _SYMBOLS.split()}
_SPECIAL |= {"−": "$-$", "′": "$'$", "″": "$''$"}
#: Outside ASCII, pdflatex sets these with no package. It stops at most other characters.
_SET_BY_PDFLATEX = "¡-ªÀ-ÏÑ-Ýß-ïñ-ýÿ-ăĆ-ďĒ-ėĚ-ğĪ-ĭİıŁ-ńŇňŌ-ŕŘ-ţŤťŪ-űŹ-ž¬-º¼-¿€™•–—‘’“”"
_OTHER_SCRIPTS = re.compile(f"[^ -~{_SET_BY_PDFLATEX}]+")
_NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?%?"
_FIGURE = re.compile(rf"({_NUMBER}(?: ± {_NUMBER})?)( \(.*\))?")
_HEADING_LINE = 11  # characters; a longer heading is stacked, or it would widen its column


def latex_text(text: str) -> str:
    plain = " ".join(unicodedata.normalize("NFC", text).split())
    escaped = re.sub("-(?=-)", "-{}", plain.translate(str.maketrans(_SPECIAL)))
    return _OTHER_SCRIPTS.sub(_for_any_engine, escaped)


def _for_any_engine(found: re.Match[str]) -> str:
    """Give the text to XeLaTeX and LuaLaTeX, and its code points to pdflatex, which lacks them."""
    points = " ".join(f"U+{ord(character):04X}" for character in found[0])
    if not found[0].isprintable():
        return f"{{[{points}]}}"
    return f"{{\\ifdefined\\Umathcode {found[0]}\\else[{points}]\\fi}}"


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
