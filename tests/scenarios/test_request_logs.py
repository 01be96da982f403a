"""A request log as the market, and interests with weights."""

import gzip
import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import cachebid
from cachebid.mechanism import Market, Uniform
from cachebid.scenarios.files import LogSource, read_log

PRIOR = {"kind": "uniform", "low": 1, "high": 2}
# user, second, method, address, status, bytes
REQUESTS = [
    ("ann", 7, "GET", "/a?page=1", 200, 1000),
    ("bob", 3, "GET", "/b", 206, 400),
    ("bob", 4, "GET", "/gone", 404, 90),
    ("ann", 5, "POST", "/b", 200, 9000),
    ("ann", 6, "GET", "/a?page=2", 304, 0),
    ("cy", 8, "GET", "/b", 203, 3000),
    ("cy", 9, "GET", "/moved", 301, 20),
    ("dee", 9, "GET", "/never-sent", 304, 0),
    ("bob", 9, "HEAD", "/a", 200, 0),
]


def common(requests, tail=""):
    return "".join(
        f'{user} - - [10/Oct/2024:13:55:{second:02} -0700] "{method} {url} HTTP/1.1" {status} '
        f"{size or '-'}{tail}\n"
        for user, second, method, url, status, size in requests
    )


def table(requests, header="user,time,method,path,status,bytes", mark=","):
    return "\n".join([header, *(mark.join(map(str, request)) for request in requests)]) + "\n"


def respelled(requests, time="{}", status="{}"):
    return table(
        (user, time.format(second), method, url, status.format(code), size)
        for user, second, method, url, code, size in requests
    )


def json_lines(requests):
    keys = "ClientIP", "timestamp", "method", "uri", "status", "body_bytes_sent"
    return "\n".join(json.dumps(dict(zip(keys, own, strict=True))) for own in requests)


FORMS = {
    "common": common,
    "combined": lambda requests: common(requests, ' "http://a.example/" "Mozilla/5.0 (X11)"'),
    "gzip": lambda requests: gzip.compress(common(requests).encode()),
    "csv": table,
    "tsv": lambda requests: table(requests, "host\ttime\tmethod\turl\tresponse\tbytes", "\t"),
    "json": json_lines,
    "exponents": lambda requests: respelled(requests, status="{:.2E}"),
    "statuses with words": lambda requests: respelled(requests, status="{} Said"),
    "dates with dots": lambda requests: respelled(requests, time="01.03.2024 10:00:{:02}"),
    "months by name": lambda requests: respelled(requests, time="1 Mar 2024 10:00:{:02}"),
}


def log_of(path, **options):
    return read_log(LogSource(file=str(path), **options), Path())


def scenario_of(**keys):
    return cachebid.load_scenario({"population": {"prior": PRIOR, "content_cost": 0, **keys}})


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_market_and_keeps_the_order_and_the_times(save, form):
    scenario = scenario_of(log={"file": str(save(FORMS[form](REQUESTS)))})
    market, requests = scenario.market, scenario.requests
    assert (market.user_names, market.content_names) == (["ann", "bob", "cy"], ["/a", "/b"])
    assert market.weights.toarray().tolist() == [[2, 0], [0, 1], [0, 1]]
    assert market.interests.toarray().tolist() == [[1, 0], [0, 1], [0, 1]]
    assert market.sizes == pytest.approx([0.001, 0.003])
    assert (requests.users.tolist(), requests.contents.tolist()) == ([0, 1, 0, 2], [0, 1, 0, 1])
    assert (requests.times - requests.times[0]).tolist() == [0, -4, -1, 1]
    account = "\n".join(scenario.notes)
    assert "4 rows used, 5 skipped" in account and "1 content of unknown size" in account


any_request = st.tuples(
    st.sampled_from(["ann", "bob", "cy"]),
    st.integers(0, 59),
    st.sampled_from(["GET", "GET", "GET", "POST"]),
    st.sampled_from(["/a", "/a?q=1", "/b", "/c/d.gif"]),
    st.sampled_from([200, 200, 203, 206, 304, 302, 404, 500]),
    st.sampled_from([0, 0, 17, 4000, 2_500_000]),
)


@given(st.lists(any_request, max_size=30), st.sampled_from(["common", "csv"]))
def test_a_log_is_what_counting_by_hand_gives(tmp_path_factory, requests, form):
    requests = [REQUESTS[0], *requests]
    served = [
        (user, url.split("?")[0], size * (status != 304))
        for user, _, method, url, status, size in requests
        if method == "GET" and status in (200, 203, 206, 304)
    ]
    sizes = {url: max(size for _, own, size in served if own == url) for _, url, _ in served}
    path = tmp_path_factory.mktemp("log") / "log"
    path.write_text(FORMS[form](requests))
    log = log_of(path)
    pairs = zip(log.requests.users, log.requests.contents, strict=True)
    found = [(log.users[user], log.contents[content]) for user, content in pairs]
    assert found == [(user, url) for user, url, _ in served if sizes[url]]
    assert log.sizes == pytest.approx([sizes[url] / 1e6 for url in log.contents])
    assert log.carried == pytest.approx(sum(size for *_, size in served) / 1e6)
    assert len(found) + log.reading.skipped_rows == len(requests)


def test_a_log_without_sizes_has_sizes_of_one_and_says_so(save):
    scenario = scenario_of(log={"file": str(save("user,path,status\nann,/a,200\nbob,/b,200\n"))})
    assert scenario.market.sizes.tolist() == [1, 1] and "has no sizes" in scenario.notes[0]


def test_columns_may_be_named_and_a_header_may_give_the_unit(save):
    path = save("x,y,z,size_kb\n200,/a,ann,1500\n404,/b,bob,3\n")
    log = log_of(path, user="z", content="y", status="x")
    assert (log.users, log.contents, log.sizes.tolist()) == (["ann"], ["/a"], [1.5])


@pytest.mark.parametrize(
    "text, cause",
    [
        (table([REQUESTS[2], REQUESTS[3]]), "no usable request"),
        (common([REQUESTS[2]]), "no usable request"),
        (table([REQUESTS[0], ("bob", 1, "GET", "/b", 200, -5)]), "line 3.*is negative"),
        (table([REQUESTS[0], ("bob", 1, "GET", "/b", 200, "big")]), "line 3.*'big'"),
        (table([*REQUESTS[:2], ("bob", 1, "GET", "/b", "fine", 5)]), "line 4.*not an HTTP status"),
    ],
)
def test_a_bad_log_gets_one_message(save, command, text, cause):
    path = save(text, "bad.log")
    with pytest.raises(cachebid.InputError, match=f"bad.log.*{cause}"):
        log_of(path)
    done = command("init", "--log", path)
    assert done.code == 2 and "Traceback" not in done.err and not Path("scenario.toml").exists()


def test_init_writes_a_scenario_and_proposes_a_replay_against_a_subscription_on_lru(save, command):
    said = command("init", "--log", save(common(REQUESTS), "access.log")).out
    assert "users: 3, contents: 2, interests: 3, requests: 3" in said
    assert tomllib.loads(Path("scenario.toml").read_text())["capacity"] == "5%"
    proposed = said.partition("Next: cachebid ")[2].replace("\\\n", "").split()
    summary = json.loads(command(*proposed, "--draws", 64, "--json").out)
    assert summary["policies"].keys() >= {"optimal", "posted-price", "subscription:cache=lru"}
    assert summary["baseline"] == "subscription:cache=lru"


@pytest.mark.parametrize(
    "text, ignored, remedy",
    [
        ("user,content,count\nann,A,100\nbob,B,1\n", "'count'", "--weighted"),
        ("user,path,status\nann,/a,200\nbob,/gone,404\n", "'status'", "--log"),
        ("user,path,bytes\nann,/a,200000\nbob,/b,7\n", "'bytes'", "--log"),
        (common(REQUESTS), "bytes are ignored", "--log"),
    ],
)
def test_init_says_what_it_ignores_in_a_file_of_interests(save, command, text, ignored, remedy):
    files = "--interests", save(text), "--values", save("1\n2\n", "values.csv")
    said = " ".join(command("init", *files).out.split())
    assert ignored in said and remedy in said


@pytest.mark.parametrize(
    "text",
    [
        "user,content,count\nann,A,60\nann,A,40\nbob,B,1\ncy,B,1\n",
        "user,content\n" + "ann,A\n" * 100 + "bob,B\ncy,B\n",
        "user,A,B\nann,100,0\nbob,0,1\ncy,0,1\n",
    ],
    ids=["counts", "rows", "matrix"],
)
def test_the_most_popular_content_is_the_most_requested(save, text):
    scenario = scenario_of(interests={"file": str(save(text))}, weighted=True)
    assert scenario.market.weights.toarray().tolist() == [[100, 0], [0, 1], [0, 1]]
    found = cachebid.run(scenario, "most-popular", draws=32).summary["mechanisms"]["most-popular"]
    assert found["allocation"] == [1, 0]
    assert found["hit_ratio"]["mean"] == pytest.approx(100 / 102)


def test_weights_from_python():
    frame = pd.DataFrame({"user": ["ann", "bob"], "film": ["A", "B"], "count": [2.5, 1]})
    for given_ in (frame, sparse.csr_array([[2.5, 0], [0, 1]])):
        market = cachebid.market_from(given_, Uniform(0, 1), weighted=True)
        assert market.weights.toarray().tolist() == [[2.5, 0], [0, 1]]
    assert Market([[2.5, 0]], 0, Uniform(0, 1)).weights.toarray().tolist() == [[1, 0]]


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf, "many"])
def test_a_bad_weight_gets_one_message(save, weight):
    user = {"name": "ann", "interests": {"A": weight}, "prior": PRIOR}
    with pytest.raises(cachebid.InputError, match=r"interests.*the weight of 'A'"):
        cachebid.load_scenario({"contents": [{"name": "A", "cost": 0}], "users": [user]})
    with pytest.raises(cachebid.InputError, match="weights"):
        Market([[1, weight]], 0, Uniform(0, 1), weighted=True)
    path = save(f"user,content,count\nann,A,1\nbob,B,{weight}\ncy,B,2\n")
    with pytest.raises(cachebid.InputError, match=r"table\.csv.*line 3"):
        scenario_of(interests={"file": str(path)}, weighted=True)


@pytest.mark.parametrize("capacity", ["0%", "-5%", "100.1%", "five%", "nan%"])
def test_a_bad_percentage_gets_one_message(save, command, capacity):
    with pytest.raises(cachebid.InputError, match=r"capacity.*%"):
        cachebid.load_scenario("edge").with_values({"capacity": capacity})
    done = command("init", "--log", save(common(REQUESTS)), f"--capacity={capacity}")
    assert done.code == 2 and "--capacity" in done.err


def test_the_built_in_log_is_generated_from_its_seed():
    edge, again = cachebid.load_scenario("edge"), cachebid.load_scenario("edge")
    other = edge.with_values({"population.generate.seed": 1})
    assert edge.market.requests.sum() == edge.requests.users.size == 10_000
    assert edge.market.capacity == pytest.approx(edge.market.sizes.sum() / 20)
    assert (np.diff(edge.requests.times) >= 0).all()
    assert np.array_equal(edge.market.sizes, again.market.sizes)
    assert not np.array_equal(edge.market.sizes, other.market.sizes)
