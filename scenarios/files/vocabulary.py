"""The words that people put in headers and cells."""

import re
import unicodedata

# For each role, header names from the most telling to the least; "id" and "name" may follow.
_NAMES = {
    "user": "user customer client subscriber viewer member account visitor listener player person "
    "profile participant respondent patron login bidder buyer uid ip clientip ipaddress remoteaddr "
    "remotehost host device who benutzer nutzer kunde teilnehmer utilisateur usuario utente",
    "content": "content movie item film video title track song asset object product book show "
    "program programme episode game article artist url uri path page file resource iid cid sku "
    "isbn asin what inhalt titel contenu contenido",
    "rating": "rating score stars bewertung",
    "count": "count plays playcount views requests hits downloads clicks anzahl",
    "value": "value valuation wtp willingnesstopay bid price amount report fee payment paid spend "
    "preis betrag wert prix montant valeur precio valor prezzo",
    "cost": "cost price fee licence license licencefee licensefee kosten preis prix coste",
    "size": "size filesize bytes gb mb kb tb gigabytes megabytes grosse taille",
    "segment": "segment group tier plan cohort class category region country",
    "station": "station cell edge site pop location tower node cache",
    "other": "id name index row no number timestamp time date datetime when year day note notes "
    "comment comments remark remarks description currency response",
}
NAMES = {role: names.split() for role, names in _NAMES.items()}
_ALL_NAMES = {name for names in NAMES.values() for name in names}
# A unit in brackets, or a type as in `user_id:token`.
_REMARK = re.compile(r"[(\[].*|:(token|float|int|integer|string|str)\w*$")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*")
_KINDS_OF_ID = ("id", "name", "code", "key", "no", "number")

YES = frozenset({"1", "1.0", "1,0", "x", "y", "yes", "true", "✓", "✔"})
NO = frozenset({"", "0", "0.0", "0,0", "n", "no", "false", "-"})
FLAGS = YES | NO
MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "–", "—", "?"})
STAYS_OUT = frozenset({"nan", "out"})
UNCALCULATED = "#FORMULA!"  # our word for a formula that was saved without its value
_ERRORS = "#DIV/0! #N/A #NAME? #NULL! #NUM! #REF! #VALUE! #SPILL! #CALC! #ERROR! #BEZUG! #WERT! #NV"
SHEET_ERRORS = frozenset([*_ERRORS.split(), UNCALCULATED])


def clean(text: str) -> str:
    """A cell without the spaces around it, and with its accents composed."""
    text = text.strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def name_key(name: str) -> str:
    """A column name without letter case, spaces or punctuation."""
    key = re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())
    return key or name.strip()


def stem(name: str) -> str | None:
    """The known word in a column name: `movie` in `Movie ID`, `bid` in `max_bid`."""
    key = name_key(_REMARK.sub("", name))
    bare = re.sub(r"(ids?|name|usd|eur|gbp|[kmgt]b|bytes)$", "", key)
    guesses = (key, bare, key.removesuffix("s"), name_key(name.rpartition("_")[2]))
    return next((word for word in guesses if word in _ALL_NAMES), None)


def words(name: str) -> list[str]:
    """Of a column name, whether spaces, punctuation or capitals divide them."""
    return [word.casefold() for word in _WORD.findall(_REMARK.sub("", name))]


def last_word(name: str) -> str | None:
    """A weaker sign than `stem`: `rating` in `Book-Rating`, and `item` in `Shop Item Code`."""
    telling = [word for word in words(name) if word not in _KINDS_OF_ID]
    return stem(telling[-1]) if telling else None
