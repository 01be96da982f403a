"""Logs that a guess would misread: each is read right, or refused with the option that reads it."""

import gzip
import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import cachebid
from cachebid import InputError
from cachebid.scenarios.files import LogSource, read_log
from cachebid.scenarios.files.tables.dates import seconds_of

VIEWS = [(1, "intro"), (2, "intro"), (3, "finale"), (1, "finale"), (1, "intro")]  # user and film
COMMON = '198.51.100.{user} - - [03/Mar/2025:10:00:0{n} +0000] "GET /{film} HTTP/1.1" 200 5000'
CUSTOM = '198.51.100.{user} "-" "-" Mon, 03 Mar 2025 10:00:0{n} GMT GET /{film} 200'
PATTERN = (
    r'^(?P<user>\S+) ("-" ){2}(?P<time>.+ GMT) (?P<method>\S+) (?P<content>\S+) (?P<status>\d+)'
)


def written(template, head="", views=VIEWS, first=0):
    rows = (template.format(user=u, film=film, n=n) for n, (u, film) in enumerate(views, first))
    return head + "".join(f"{row}\n" for row in rows)


@pytest.fixture
def log(save):
    return lambda text, **options: read_log(LogSource(file=str(save(text)), **options), Path())


@pytest.fixture
def init(save, command):
    """Returns the users, contents and requests that `init` says, once its scenario agrees."""

    def counts(text, *flags):
        done = command("init", "--log", save(text, "a.log"), *flags, "--json", "--force")
        assert done.code == 0, done.err
        said, scenario = json.loads(done.out), cachebid.load_scenario("scenario.toml")
        assert scenario.market.n_users == max(said["users"], 1)
        assert scenario.requests.users.size == said["requests"]
        return said["users"], said["contents"], said["requests"]

    return counts


def lru_hit_ratio(capacity):
    result = cachebid.replay("scenario.toml", policies="lru", train=0, capacities=[capacity])
    return result.table.hit_ratio[0]


BEHIND_A_BALANCER = {
    "nginx": written(
        COMMON.replace("198.51.100.{user}", "10.0.0.9") + ' "-" "P/1" "192.0.2.{user}, 10.0.0.8"'
    ),
    "a table": written(
        '10.0.0.9,/{film},200,"192.0.2.{user}:5{n}"',
        "remote_addr,uri,status,http_x_forwarded_for\n",
    ),
    "iis": written(
        "10.0.0.9 /{film} 200 192.0.2.{user},+10.0.0.8",
        "#Fields: c-ip cs-uri-stem sc-status X-Forwarded-For\n",
    ),
}


@pytest.mark.parametrize("form", BEHIND_A_BALANCER)
def test_init_takes_the_forwarded_client_and_says_so(init, log, form):
    assert init(BEHIND_A_BALANCER[form]) == (3, 2, 5)
    text = Path("scenario.toml").read_text()
    assert 'user = "forwarded"' in text and "the user is the forwarded client" in text
    without_the_key = log(BEHIND_A_BALANCER[form])
    assert without_the_key.users == ["10.0.0.9"]
    assert any('user = "forwarded"' in own for own in without_the_key.reading.warnings)


def test_a_request_that_was_not_forwarded_keeps_its_address(log):
    text = BEHIND_A_BALANCER["nginx"] + written(COMMON + ' "-" "P/1" "-"', views=VIEWS[:1])
    assert log(text, user="forwarded").users[2:] == ["192.0.2.3", "198.51.100.1"]


@pytest.mark.parametrize(
    "names", [["access.log", "access.log.1.gz"], ["access.log*", "access.log"]]
)
def test_rotated_logs_are_one_log_with_the_earliest_first(save, command, names):
    save(gzip.compress(written(COMMON, views=VIEWS[:2]).encode()), "access.log.1.gz")
    save("", "access.log.0")
    path = save(written(COMMON, views=VIEWS[2:], first=2), "access.log")
    flags = [word for name in names for word in ("--log", path.parent / name)]
    assert "users: 3, contents: 2, interests: 4, requests: 5" in command("init", *flags).out
    scenario = cachebid.load_scenario("scenario.toml")
    assert (scenario.requests.times - scenario.requests.times[0]).tolist() == [0, 1, 2, 3, 4]
    assert {"access.log", "access.log.1.gz"} <= {own.name for own in scenario.data_files}


def test_rotated_logs_share_their_sites_and_sizes(save):
    unchanged = "a.example " + COMMON.replace("200 5000", "304 0")
    texts = [written(unchanged), written("b.example " + COMMON), written("a.example " + COMMON)]
    files = [str(save(text, f"{number}.log")) for number, text in enumerate(texts)]
    read = read_log(LogSource(file=files), Path())
    assert (len(read.contents), read.requests.users.size) == (4, 15)
    assert [own.rows_used for own in read.reading.parts] == [5, 5, 5]


def test_a_second_file_of_values_is_not_ignored(save, command):
    values = "--values", save("1\n", "values.csv")
    done = command("init", "--log", save(written(COMMON)), *values, *values)
    assert done.code == 2 and "--values is given twice" in done.err


@pytest.mark.parametrize(
    "template",
    [
        CUSTOM,
        '2025/03/01 10:00:0{n}\tINFO\tlog\t{{"ip": "192.0.2.{user}", "method": "GET", "uri": "/"}}',
        "2025-03-01 10:00:0{n} INFO served {film} to u{user}",
        "level=info client=192.0.2.{user} path=/{film}; took {n} ms",
    ],
)
def test_a_log_in_no_known_format_is_refused_with_its_first_line(log, template):
    with pytest.raises(InputError, match="--pattern") as refusal:
        log(written(template))
    assert repr(written(template).splitlines()[0]) in str(refusal.value)


def test_a_pattern_reads_it(init, log, interests):
    assert init(written(CUSTOM), "--pattern", PATTERN) == (3, 2, 5)
    read = log(written(CUSTOM) + "starting\n", pattern=PATTERN)
    assert read.requests.times[0] == pd.Timestamp("2025-03-03 10:00Z").timestamp()
    assert [(own.reason, own.lines) for own in read.reading.skipped] == [
        ("does not match the pattern", (6,))
    ]
    assert interests(written(CUSTOM), pattern=PATTERN).matrix.nnz == 4


@pytest.mark.parametrize(
    "pattern, more, cause",
    [
        (r"(?P<content>\S+", {}, "not a valid regular expression"),
        (r"(?P<user>\S+)(?= )(?P<content>.*)", {}, "lookarounds"),
        (r"(?P<user>\S+)", {}, "needs a group such as"),
        (r"(?P<content>\S+)", {}, "--user false"),
        (r"(?P<user>\S+) (?P<content>\S+) (?P<size>\S+)", {}, "group 'size', which is none of"),
        (r"(?P<user>x)(?P<content>y)", {}, "matches no line; the first is '198.51.100.1 "),
        (
            r"(?P<user>(.*)*)(?P<content>(.+)+)!$",
            {},
            "matches no line",
        ),  # it would backtrack for ever
        (PATTERN, {"status": 3}, "remove status"),
    ],
)
def test_a_bad_pattern_gets_one_message(log, pattern, more, cause):
    with pytest.raises(InputError, match=f"table.csv: .*{cause}"):
        log(written(CUSTOM), pattern=pattern, **more)


@pytest.mark.parametrize(
    "text, cause",
    [
        (written("{n},2{user},15{n},3{n},2025-03-01 10:00:0{n}", first=1), "counts up"),
        (written("{n},/{film},200", "id,path,status\n"), "counts up"),
        (written("1{n}0 {user} {user}00"), "counts up"),
        (written("100 {user} {user}00"), "several could be"),
        (written("2025-03-01 10:00:0{n},{film},{user}00"), "could be sizes"),
    ],
)
def test_row_numbers_times_and_sizes_are_not_taken_for_ids(log, text, cause):
    with pytest.raises(InputError, match=f"{cause}.*--user.*--user false"):
        log(text)


def test_nor_are_row_numbers_in_a_table_of_interests(interests):
    with pytest.raises(InputError, match="counts up"):
        interests(written("{n},u{user},{film}", first=1))


TRACE = "100 1 400\n107 2 300\n114 1 400\n121 3 500\n128 2 300\n135 3 500\n142 1 400\n149 1 400\n"


def test_a_trace_without_users_is_for_policies_alone(init):
    assert init(TRACE, "--user", "false", "--time", 1, "--content", 2, "--bytes", 3) == (0, 3, 8)
    assert lru_hit_ratio(0.0009) == 3 / 8
    for refused in (cachebid.run, cachebid.audit, lambda own: cachebid.Model(own, "vcg")):
        with pytest.raises(InputError, match="user = false"):
            refused("scenario.toml")
    with pytest.raises(InputError, match="user = false"):
        cachebid.replay("scenario.toml", "vcg")


ANONYMOUS = "uid,path,status,bytes\n" + "".join(
    f"{request},200,1000\n" for request in ["ann,/a", ",/b", "ann,/a", ",/c", "bob,/a", ",/b"]
)


def test_requests_without_a_user_pass_through_the_cache_but_are_in_no_market(init):
    assert init(ANONYMOUS, "--user", "uid") == (2, 1, 3)
    assert lru_hit_ratio(0.001) == 0 and lru_hit_ratio(0.003) == 3 / 6
    table = cachebid.replay("scenario.toml", "most-popular", capacities=[0.001], draws=32).table
    assert table.hit_ratio[0] == pytest.approx(1 / 3)  # it holds /a, and /c, /a and /b come


def test_and_so_they_do_in_a_test_log_and_at_the_scenarios_sizes(init, save):
    init(ANONYMOUS, "--user", "uid")
    keys = tomllib.loads(Path("scenario.toml").read_text())
    keys["population"]["content_size"] = 2
    later = save("uid,path,status,bytes\n,/d,200,9\ncy,/%62,200,9\n,/a,200,9\n,/d,200,9\n", "later")
    table = cachebid.replay(keys, policies="lru", test=later, capacities=[8]).table
    assert (table.hit_ratio[0], table.backhaul[0]) == (3 / 4, 2)


DAY = pd.Timestamp("2025-03-14", tz="UTC").timestamp()


@pytest.mark.parametrize(
    "template, head",
    [
        (
            "P {user},2025-03-14 00:00:0{n},00:41:00,{film},TV",
            "Profile Name,Start Time,Duration,Title,Device Type",
        ),
        ("P {user},00:41:00,2025-03-14 00:00:0{n},{film}", "Profile,Watched,Began,Title"),
        ("u{user},14/03/2025,00:00:0{n},/{film}", "user,date,time,path"),
        ("u{user},20250314,00:00:0{n},/{film}", "user,day,time,path"),
        ("2025031400000{n},u{user},/{film}", "time,user,path"),
        ("2025-03-14 00:00:0{n} UTC,u{user},/{film}", "time,user,path"),
        ("{user},14/Mar/2025,00:00:0{n},/{film},200,5000", ""),
        (
            "174191040{n}  25 192.0.2.{user} TCP_MISS/200 5000 GET http://a/{film} - DIRECT/- a/b",
            "",
        ),
    ],
)
def test_times_are_found_and_read(log, template, head):
    read = log(written(template, head and f"{head}\n"))
    assert (len(read.users), len(read.contents)) == (3, 2)
    assert (read.requests.times - DAY).tolist() == [0, 1, 2, 3, 4]
    assert head or read.sizes.tolist() == [0.005, 0.005]


@pytest.mark.parametrize(
    "texts, hours",
    [
        (["2025-03-14T10:00:00+02:00", "2025-03-14 09:00:00", "2025-03-14T09:30Z"], [8, 9, 9.5]),
        (["14/Mar/2025:10:00:00 -0030", "Mar 14, 2025 12:30 AM", "20250314T0100Z"], [10.5, 0.5, 1]),
        (["14/03/2025 01:00", "01/04/2025 00:00"], [1, 18 * 24]),
        (["03/14/2025 1:00:00 PM", "04/01/2025"], [13, 18 * 24]),
        (["01/04/2025 00:00", "14/03/2025", "03/14/2025", "soon"], [float("nan")] * 4),
        (["01/04/2025 00:00", "02/04/2025 00:00"], [float("nan")] * 2),
    ],
)
def test_a_time_is_read_only_if_it_has_one_meaning(texts, hours):
    assert (seconds_of(texts) - DAY) / 3600 == pytest.approx(hours, nan_ok=True)


@pytest.mark.parametrize(
    "paths, count",
    [
        (["/The Matrix.mp4", "/The Shining.mp4", "/The%20Matrix.mp4"], 2),
        (["http://a.example/x", "http://A.example:80/x", "http://a.example:81/x"], 2),
        (["/~a/caf%C3%A9", "/%7Ea/caf%c3%a9", "/~a/café", r"/~a/caf\xC3\xA9"], 1),
        (["/a/b", "/a%2Fb", "/a%2fb", "/a%252Fb", "/A/b"], 4),
    ],
)
def test_a_content_is_its_whole_path_in_any_spelling(log, paths, count):
    read = log(written(COMMON.replace("/{film}", "{film}"), views=[(1, own) for own in paths]))
    assert (len(read.contents), read.contents[0]) == (count, paths[0])


def test_a_spreadsheets_day_numbers_get_a_warning(log):
    read = log(written("u{user},/{film},200,9,45717.{n}", "user,path,status,bytes,time\n"))
    assert "day numbers" in read.reading.warnings[0]
