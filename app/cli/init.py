"""The `init` command. It imports the readers only when it runs, to keep `--help` quick."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import cachebid

_INTERESTS = "Log or interests file"
_VALUES = "File of values, offers or bids"
_ENCODING = "Text encoding, such as cp1252 or gbk."
_SEPARATOR = "comma, semicolon, tab, space, none, or the mark itself."
_DECIMAL = 'Decimal mark: "." or ",".'
_HEADER = "true, false, or the line that the header is on."
_SHEET = "Sheet of a workbook, by name or position."


def _option(panel: str, description: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=description, metavar=metavar, rich_help_panel=panel)


def _of_the_first_file(name: str, description: str, metavar: str) -> Any:
    return _option(_INTERESTS, description, metavar, f"--log-{name}", f"--interests-{name}")


def init(
    log: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="A server's log, or a table of requests. Repeat it for rotated logs.",
        ),
    ] = None,
    interests: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Or a table of user and content, or a 0/1 matrix."),
    ] = None,
    values: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A column of prices that users would pay."),
    ] = None,
    offers: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Or a pilot's prices, each with a yes or a no."),
    ] = None,
    bids: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Or a pilot's bids in this market.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="A folder for scenario.toml, or a .toml file.")
    ] = Path(),
    capacity: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE",
            help="In contents, a log's MB, or percent. By default 1, or 5% for a log.",
        ),
    ] = None,
    weighted: Annotated[
        bool, typer.Option("--weighted", help="Weigh interests by their counts or repeats.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing scenario.")] = False,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Count and leave out unreadable rows.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    form: Annotated[
        str | None, _option(_INTERESTS, "long, wide or log.", "FORM", "--format")
    ] = None,
    user: Annotated[
        str | None,
        _option(_INTERESTS, "Users, by name or position from 1; or forwarded, or false.", "COLUMN"),
    ] = None,
    content: Annotated[str | None, _option(_INTERESTS, "Contents.", "COLUMN")] = None,
    status: Annotated[str | None, _option(_INTERESTS, "A log's HTTP statuses.", "COLUMN")] = None,
    sent: Annotated[str | None, _option(_INTERESTS, "A log's bytes.", "COLUMN", "--bytes")] = None,
    method: Annotated[str | None, _option(_INTERESTS, "A log's HTTP methods.", "COLUMN")] = None,
    time: Annotated[str | None, _option(_INTERESTS, "A log's times.", "COLUMN")] = None,
    site: Annotated[
        str | None, _option(_INTERESTS, "A log's virtual hosts; or true, or false.", "COLUMN")
    ] = None,
    station: Annotated[
        str | None, _option(_INTERESTS, "A log's stations, such as x-edge-location.", "COLUMN")
    ] = None,
    pattern: Annotated[
        str | None,
        _option(_INTERESTS, "Any text log's line, with named groups as columns.", "REGEX"),
    ] = None,
    query: Annotated[
        bool | None,
        typer.Option(
            "--query/--no-query",
            help="Whether a log's query strings tell contents apart. By default they do.",
            rich_help_panel=_INTERESTS,
        ),
    ] = None,
    rating: Annotated[str | None, _option(_INTERESTS, "Ratings.", "COLUMN")] = None,
    min_rating: Annotated[
        float | None, _option(_INTERESTS, "The least rating that is an interest.", "NUMBER")
    ] = None,
    count: Annotated[str | None, _option(_INTERESTS, "Requests per row.", "COLUMN")] = None,
    min_count: Annotated[
        int | None, _option(_INTERESTS, "The fewest requests that are an interest.", "NUMBER")
    ] = None,
    interests_encoding: Annotated[
        str | None, _of_the_first_file("encoding", _ENCODING, "NAME")
    ] = None,
    interests_separator: Annotated[
        str | None, _of_the_first_file("separator", _SEPARATOR, "MARK")
    ] = None,
    interests_decimal: Annotated[
        str | None, _of_the_first_file("decimal", _DECIMAL, "MARK")
    ] = None,
    interests_header: Annotated[str | None, _of_the_first_file("header", _HEADER, "LINE")] = None,
    interests_sheet: Annotated[str | None, _of_the_first_file("sheet", _SHEET, "SHEET")] = None,
    column: Annotated[
        str | None, _option(_VALUES, "Values, prices or bids, by name or position from 1.", "NAME")
    ] = None,
    answer: Annotated[str | None, _option(_VALUES, "The offers' yes or no.", "COLUMN")] = None,
    mechanism: Annotated[
        str | None,
        _option(_VALUES, "What the bids were made under. By default pay-as-bid.", "NAME"),
    ] = None,
    family: Annotated[
        str | None, _option(_VALUES, "Fit this scipy.stats distribution, such as lognorm.", "NAME")
    ] = None,
    values_encoding: Annotated[str | None, _option(_VALUES, _ENCODING, "NAME")] = None,
    values_separator: Annotated[str | None, _option(_VALUES, _SEPARATOR, "MARK")] = None,
    values_decimal: Annotated[str | None, _option(_VALUES, _DECIMAL, "MARK")] = None,
    values_header: Annotated[str | None, _option(_VALUES, _HEADER, "LINE")] = None,
    values_sheet: Annotated[str | None, _option(_VALUES, _SHEET, "SHEET")] = None,
) -> None:
    """Write a scenario from your own request log, or from files of interests and values."""
    from cachebid.scenarios.files import sources

    reading = {
        "user": False if user and user.lower() == "false" else _name_or_position(user),
        "pattern": pattern,
        "content": _name_or_position(content),
        "site": _flag_or_line(site),
        "encoding": interests_encoding,
        "separator": interests_separator,
        "decimal": interests_decimal,
        "header": _flag_or_line(interests_header),
        "sheet": _name_or_position(interests_sheet),
        "skip_bad_rows": skip_bad_rows,
    }
    of_interests = {"format": form, "min_rating": min_rating, "min_count": min_count}
    of_interests |= {"rating": _name_or_position(rating), "count": _name_or_position(count)}
    columns = {"status": status, "bytes": sent, "method": method, "time": time, "station": station}
    of_log = {role: _name_or_position(column) for role, column in columns.items()}
    of_log |= {"query": query}
    of_values = {
        "column": _name_or_position(column),
        "encoding": values_encoding,
        "separator": values_separator,
        "decimal": values_decimal,
        "header": _flag_or_line(values_header),
        "sheet": _name_or_position(values_sheet),
    }

    def source(
        kind: Any, flag: str, files: list[Path] | None, own: dict[str, Any], **shared: Any
    ) -> Any:
        if files and len(files) > 1 and kind is not sources.LogSource:
            raise cachebid.InputError(f"{flag} is given twice, but takes one file; join the files")
        if files:
            file = list(map(str, files)) if len(files) > 1 else str(files[0])
            return sources.make_source(kind, file=file, **shared | own)
        for name in (name for name, value in own.items() if value is not None):
            raise cachebid.InputError(f"the option {name} is for a file that is given as {flag}")
        return None

    of_offers, of_bids = {"answer": _name_or_position(answer)}, {"mechanism": mechanism}
    of_amounts = of_values | {"skip_bad_rows": skip_bad_rows}
    is_a_pilot = bool(offers or bids)
    starter = cachebid.init(
        source(sources.InterestsSource, "--interests", interests, of_interests, **reading),
        source(
            sources.ValuesSource, "--values", values, {} if is_a_pilot else of_values, **of_amounts
        ),
        out,
        log=source(sources.LogSource, "--log", log, of_log, **reading),
        offers=source(sources.OffersSource, "--offers", offers, of_offers, **of_amounts),
        bids=source(sources.BidsSource, "--bids", bids, of_bids, **of_amounts),
        capacity=capacity,
        family=family,
        weighted=weighted,
        force=force,
    )
    if as_json:
        typer.echo(json.dumps(starter.as_dict()))
    else:
        typer.echo("\n".join(starter.describe()))
        typer.echo(f"Next: {starter.next_command}")


def _name_or_position(text: str | None) -> str | int | None:
    return int(text) if text and text.isdecimal() and len(text) < 10 else text


def _flag_or_line(text: str | None) -> str | int | None:
    flags = {"true": True, "yes": True, "false": False, "no": False, "none": False}
    return flags.get((text or "").lower(), _name_or_position(text))
