"""The same requests, as each server writes them, give the same market."""

import gzip
import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from server_logs import ANN, BOB, COMMON, FORMS, IIS, REQUESTS, START, WITH_SITES, Request, lines

import cachebid
from cachebid import InputError
from cachebid.scenarios.files import LogSource, read_log
from cachebid.scenarios.files.formats import text as text_files


def log_of(path, **options):
    return read_log(LogSource(file=str(path), **options), Path())


@pytest.mark.parametrize("form", FORMS)
def test_as_interests(interests, form):
    read = interests(FORMS[form](REQUESTS))
    assert (read.users, [own.lstrip("/") for own in read.contents]) == ([ANN, BOB], ["a", "b"])
    assert read.matrix.toarray().tolist() == [[1, 1], [1, 0]]


@pytest.mark.parametrize("form", FORMS)
def test_as_a_log_with_its_sizes_and_times(save, form):
    log = log_of(save(gzip.compress(FORMS[form](REQUESTS).replace("\n", "\r\n").encode())))
    assert log.users == [ANN, BOB] and log.matrix.toarray().tolist() == [[2, 1], [1, 0]]
    assert log.sizes == pytest.approx([900e-6, 400e-6])
    assert (log.requests.times - START).tolist() == [1, 2, 6, 7]


TWO_SITES = [
    Request(ANN, 1, "GET", "/index.html", "", 200, 900),
    Request(BOB, 2, "GET", "/index.html", "", 200, 400, "b.example"),
    Request(BOB, 3, "GET", "/index.html", "", 200, 900, "A.example"),
    Request(BOB, 4, "GET", "/index.html", "", 404, 70, "c.example"),
]


@pytest.mark.parametrize("form", WITH_SITES)
def test_two_sites_have_two_contents(save, interests, form):
    text, names = FORMS[form](TWO_SITES), ["a.example/index.html", "b.example/index.html"]
    log = log_of(save(text))
    assert log.contents == interests(text).contents == names
    assert log.sizes == pytest.approx([900e-6, 400e-6])
    assert any(note.startswith("2 sites") for note in log.reading.notes)
    assert len(interests(text, site=False).contents) == 1
    assert interests(FORMS[form](TWO_SITES[:1]), site=True).contents == names[:1]


@pytest.mark.parametrize("form", ["apache", "iis", "caddy", "squid", "request lines"])
@pytest.mark.parametrize("flag", ["--log", "--interests"])
def test_the_scenario_that_init_writes_reads_the_same(save, command, form, flag):
    files = flag, save(FORMS[form](REQUESTS + TWO_SITES)), "--values", save("2\n3\n", "values")
    said = json.loads(command("init", *files, "--json").out)
    market = cachebid.load_scenario(said["scenario"]).market
    contents = 3 + (form in WITH_SITES) + (flag == "--log")  # a log keeps its query strings
    expected = 2, contents, contents + 2
    assert (said["users"], said["contents"], said["pairs"]) == expected
    assert (market.n_users, market.n_contents, market.interests.nnz) == expected


def test_replay_does_not_match_paths_against_sites(save, command):
    one, two = (save(FORMS["apache"](own), f"{len(own)}.log") for own in (REQUESTS, TWO_SITES))
    command("init", "--log", one)
    done = command("replay", "scenario.toml", "--test", two, "--policies", "lru")
    assert done.code == 2 and "site = true" in " ".join(done.err.split())


@pytest.mark.parametrize(
    "header, count", [("user,site,path", 2), ("user,host,url", 2), ("user,browser,path", 1)]
)
def test_sites_in_a_plain_table(interests, header, count):
    text = f"{header}\nann,a.example,/x\nbob,b.example,/x\n"
    assert len(interests(text).contents) == count
    assert interests(text, site=2).contents == ["a.example/x", "b.example/x"]


def test_a_host_that_comes_first_may_be_the_client(interests):
    read = interests("host,user,path\npc1.example,ann,/x\npc2.example,bob,/x\n")
    assert read.contents == ["/x"] and '--site "host"' in read.reading.warnings[0]


def test_so_may_a_column_without_a_name(interests):
    read = interests(lines("{ip},{site},{method},{path}")(TWO_SITES))
    assert read.contents == ["/index.html"] and "--site 2" in read.reading.warnings[0]


def test_a_proxy_keeps_whole_urls(interests):
    requests = [own._replace(path=f"http://{own.site}/x") for own in TWO_SITES[:2]]
    read = interests(FORMS["squid"](requests))
    assert read.contents == ["http://a.example/x", "http://b.example/x"]


def test_a_listing_of_a_bucket_is_no_content(interests):
    text = FORMS["s3"](REQUESTS)
    assert interests(text.replace("OBJECT b ", "BUCKET - ")).contents == ["a"]


CHANGING = """\
#Fields: date time c-ip cs-method cs-uri-stem sc-status
2024-03-01 23:59:59 192.0.2.1 GET /a 200
2024-03-01 23:59:59 192.0.2.1 GET /cut

#Date: 2024-03-02 00:00:00
#Fields: date time cs-uri-stem cs(User-Agent) sc-bytes cs-username c-ip cs-method sc-status
2024-03-02 00:00:01 /a "B/1 900 bob 192.0.2.2 GET 200
2024-03-02 00:00:02 /b - 400 - 192.0.2.1 GET 200
"""


@pytest.mark.parametrize("block", [1, 2**20])
def test_the_fields_of_a_w3c_log_may_change(save, monkeypatch, block):
    monkeypatch.setattr(text_files, "BLOCK_CHARACTERS", block)
    log = log_of(save(CHANGING))
    assert (log.users, log.contents) == (["192.0.2.1", "192.0.2.2"], ["/a", "/b"])
    assert log.sizes == pytest.approx([900e-6, 400e-6])
    assert (log.requests.times - log.requests.times[0]).tolist() == [0, 2, 3]
    assert {group.reason: group.lines for group in log.reading.skipped} == {
        "a directive": (1, 5, 6),
        "has other fields than #Fields lists": (3,),
        "empty": (4,),
    }


def test_joined_w3c_logs_keep_their_lines(save):
    log = log_of(save("".join(FORMS["cloudfront"]([request]) for request in REQUESTS)))
    assert log.matrix.toarray().tolist() == [[2, 1], [1, 0]]
    assert [group.lines for group in log.reading.skipped] == [(1, 2, 4, 5, 7), (9,), (12,)]


def test_its_fields_can_be_named(interests):
    assert interests(CHANGING, user="c-ip", content="cs-uri-stem").matrix.nnz == 3
    assert interests(CHANGING, user="cs-username").users == ["bob"]


def test_a_log_in_a_data_frame_is_a_log():
    frame = pd.json_normalize(list(map(json.loads, FORMS["caddy"](REQUESTS).splitlines())))
    frame = frame.filter(regex="^(?!.*headers)")
    assert cachebid.market_from(frame, [1.0, 2.0]).content_names == ["/a", "/b"]


def test_a_summary_of_a_log_keeps_its_counts(interests):
    text = "c-ip,cs-uri-stem,hits\n192.0.2.1,/a,7\n192.0.2.2,/a,1\n"
    assert interests(text, weighted=True).matrix.toarray().tolist() == [[7], [1]]


def test_any_table_with_statuses_can_be_called_a_log(interests):
    text = "host,url,response\na,/gone,404\nb,/real?x,200\n"
    assert interests(text, format="log").contents == ["/real"]


DOCKER = json.dumps({"log": f"{ANN} - - " + COMMON.format(**REQUESTS[0].fields), "stream": "out"})


@pytest.mark.parametrize(
    "text, cause",
    [
        (f"{DOCKER}\n" * 2, "line 1: .* in no format that is known"),
        ("#Fields: date time c-ip cs-uri-stem\n2024-03-01 /a\n", "line 2: no line has the fields"),
        ("s_ip,cs_uri_stem\n10.0.0.1,/a\n", "cannot tell which column is the user"),
        (FORMS["request lines"](REQUESTS).replace("200,900", "ok,big"), "line 1: the status 'ok'"),
        (IIS, "no rows of data"),
    ],
)
def test_a_log_that_cannot_be_read_is_refused(interests, text, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        interests(text)


TEXT_LOGS = {
    "with logins": lines("{ip} - John Q. Smith " + COMMON + ' "-" "B \\"1\\""'),
    "with empty logins": lines('{ip} - "" ' + COMMON),
    "by a pattern": lines("{when} {method} <{url}> for {ip}: {status}, {size} bytes"),
}
PATTERN = (
    r"^(?P<time>\S+ \S+) (?P<method>\w+) <(?P<content>.*)> for (?P<user>\S+): (?P<status>\d+), "
)
ALL_FORMS = FORMS | TEXT_LOGS
#: These formats quote a request, or end its path with a mark of their own.
ALLOW_SPACES = {"apache", "lighttpd", "haproxy", "caddy", "syslog", "cloudfront", *TEXT_LOGS}
PIECES = [
    "a",
    "B",
    "é",
    "東",
    "(1)",
    "[x]",
    "'",
    "=",
    "&",
    "+",
    ":",
    "#",
    "/",
    ".",
    "-",
    "HTTP/1",
    " x",
]
any_request = st.builds(
    Request,
    ip=st.sampled_from([ANN, BOB, "::1", "10.0.0.7"]),
    s=st.integers(0, 9),
    method=st.sampled_from(["GET", "GET", "GET", "HEAD"]),
    path=st.lists(st.sampled_from(PIECES), max_size=4).map(lambda own: "/p" + "".join(own)),
    query=st.sampled_from(["", "?q=1&r=/x"]),
    status=st.sampled_from([200, 206, 404]),
    size=st.integers(1, 10**10),
    site=st.just("a.example"),
)


@pytest.mark.parametrize("form", ALL_FORMS)
@settings(max_examples=6, phases=[Phase.generate])  # shrinking takes minutes
@given(requests=st.lists(any_request, min_size=3, max_size=8))
def test_awkward_requests_are_read_back_from_every_format(tmp_path_factory, form, requests):
    if form not in ALLOW_SPACES:
        requests = [own._replace(path=own.path.replace(" ", "%20")) for own in requests]
    requests = [*REQUESTS[:5], *requests]
    path = tmp_path_factory.getbasetemp() / "awkward.log"
    path.write_text(ALL_FORMS[form](requests), encoding="utf-8")
    log = log_of(path, pattern=PATTERN + r"(?P<bytes>\d+)" if form == "by a pattern" else None)
    served = [own for own in requests if own.method == "GET" and own.status != 404]
    sizes = {own.path: max(r.size for r in served if r.path == own.path) for own in served}
    found = zip(log.requests.users, log.requests.contents, log.requests.times, strict=True)
    assert [
        (log.users[j], log.contents[i].removeprefix("/"), time - START, round(1e6 * log.sizes[i]))
        for j, i, time in found
    ] == [(own.ip, own.path[1:], own.s, sizes[own.path]) for own in served]
