"""The requests in a text log, whose fields are the groups of a pattern."""

from ..formats.opening import TextLog
from ..formats.text import split_lines
from ..ledger import Ledger, shown
from ..sources import FORWARDED, RequestsSource
from ..tables.coding import gather
from ..tables.rows import Rows
from ..vocabulary import name_key
from .clients import note_any_proxy

#: What a known format offers for each role. The first is the default.
_FIELDS = {"user": ("address", "login", FORWARDED), "content": ("path", "url")}
_NOT_IN_A_KNOWN_FORMAT = ("time", "method", "status", "bytes", "station")
_NOT_WITH_A_PATTERN = (*_NOT_IN_A_KNOWN_FORMAT, *_FIELDS, "separator", "header", "sheet")


def requests_in_text(log: TextLog, source: RequestsSource, more: tuple[str, ...]) -> Rows:
    """Return a row for each line of the format, with its request and `more` of its fields."""
    (file, form), ledger = log, log.file.ledger
    _refuse_other_options(source, ledger)
    unwanted = [role for role in ("user", "site") if getattr(source, role) is False]
    roles = ("user", "content", "method", "status", "site", *more)
    groups = {role: role for role in roles if role in form.groups and role not in unwanted}
    if source.pattern is None:
        groups |= _chosen_fields(log, source)
    elif "user" not in (*groups, *unwanted):
        raise ledger.error(
            f"give {ledger.option('pattern')} a group such as (?P<user>\\S+), or else, for a "
            f"trace without users, set {ledger.option('user', False)}"
        )
    else:
        ledger.columns |= {role: role for role in groups}
    chunks = form.chunks(file, list(groups.values()))
    rows = gather(chunks, {role: at for at, role in enumerate(groups)}, ledger)
    if source.pattern is not None and not rows.lines.size:
        first = next(filter(str.strip, file.head.split("\n")))
        cause = f"{ledger.option('pattern')} matches no line; the first is {shown(first, 200)}"
        raise ledger.error(cause)
    if source.pattern is not None and ledger.count_skipped(form.misfit) > rows.lines.size:
        ledger.warnings.append(f"most lines do not match {ledger.option('pattern')}")
    return rows


def _refuse_other_options(source: RequestsSource, ledger: Ledger) -> None:
    for option in _NOT_IN_A_KNOWN_FORMAT if source.pattern is None else _NOT_WITH_A_PATTERN:
        value = getattr(source, option, None)
        if value is not None and not (option == "user" and value is False):
            raise ledger.error(f"a text log has no such field; remove {ledger.option(option)}")
    if not isinstance(source.site, bool | None):
        raise ledger.error(f"a text log has no such field; remove {ledger.option('site')}")


def _chosen_fields(log: TextLog, source: RequestsSource) -> dict[str, str]:
    """Note which fields of a known format are the user and the content. Return any other group."""
    (file, form), ledger = log, log.file.ledger
    for role, names in _FIELDS.items():
        if (choice := getattr(source, role)) is False:
            continue
        offered = [own for own in names if own in (*form.groups, "address", "path", "url")]
        ledger.columns[role] = names[0] if choice is None else name_key(str(choice))
        if ledger.columns[role] not in offered:
            settings = " or ".join(ledger.option(role, own) for own in offered)
            raise ledger.error(f"this {form.form} has no field {choice!r}; set {settings}")
    if source.user is None and FORWARDED in form.groups:
        cells, matches = form.columns(split_lines(file.head), [FORWARDED])
        note_any_proxy(cells[0].filter(matches).to_pylist(), ledger)
    others = {"login": {"user": "login"}, FORWARDED: {FORWARDED: FORWARDED}}
    return others.get(str(ledger.columns.get("user")), {})
