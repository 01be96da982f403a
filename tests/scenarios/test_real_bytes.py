"""What a log's requests moved, and how large its contents are."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from small_logs import UNIFORM

import cachebid

HEAD = "user,path,status,bytes\n"
SEARCHES = HEAD + "".join(f"u{k},/search?q={k},200,{1000 if k else 10**6}\n" for k in range(10))
APACHE = '10.0.0.{} - - [01/Mar/2025:10:00:00 +0000] "GET {} HTTP/1.1" {} {}\n'
S3 = (
    '79a5 b [01/Mar/2025:10:00:01 +0000] 192.0.2.1 - 3E REST.GET.OBJECT {0} "GET /b/{0} HTTP/1.1" '
    '{1} - {2} {3} 7 6 "-" "curl" -\n'
)
CLOUDFRONT = (
    "#Version: 1.0\n#Fields: date time sc-bytes c-ip cs-method cs-uri-stem sc-status "
    "sc-range-start sc-range-end\n"
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(text, capacity="100%", **options):
    Path("access.log").write_text(text)
    population = {"log": {"file": "access.log", **options}, "prior": UNIFORM}
    return cachebid.load_scenario({"capacity": capacity, "population": population})


def saved(scenario):
    return cachebid.run(scenario, "most-popular", draws=32).table.backhaul_saved[0]


def test_each_query_is_a_content_of_its_own():
    scenario = loaded(SEARCHES, query=True)
    assert (scenario.market.n_contents, saved(scenario), scenario.notes) == (10, 0, [])
    assert cachebid.init(log="access.log").contents == 10
    assert "query = true" in Path("scenario.toml").read_text()


def test_an_older_scenario_cuts_queries_and_is_warned_if_that_merges_sizes():
    scenario = loaded(SEARCHES)
    assert scenario.market.n_contents == 1 and "set query = true" in scenario.notes[0]
    assert saved(scenario) == approx(0.009)
    assert not loaded(SEARCHES, query=False).notes
    assert not loaded(SEARCHES.replace("1000000", "1000")).notes


def test_a_revalidation_moves_nothing():
    rows = "ann,/a,200,1000000\nann,/a,304,0\nann,/a,304,250\nbob,/a,206,1000\n"
    assert saved(loaded(HEAD + rows)) == approx(0.001)
    assert "carried 1.001 MB; its contents take up 1 MB" in "".join(
        cachebid.init(log="access.log").describe()
    )


def test_the_headers_of_a_revalidation_show_no_size():
    text = APACHE.format(1, "/big.iso", 304, 181) * 2 + APACHE.format(2, "/a", 200, 5000)
    assert list(loaded(text).market.content_names) == ["/a"]


def test_a_miss_that_is_not_admitted_moves_only_its_own_range():
    text = APACHE.format(1, "/film", 200, 20 * 10**6) + APACHE.format(2, "/film", 206, 10**6) * 20
    small, large = cachebid.replay(
        loaded(text), policies="lru", train=0, capacities="5%,100%"
    ).table.backhaul
    assert (small, large) == approx((40, 20))


def test_an_object_has_the_size_that_the_format_gives():
    text = S3.format("big", 206, 2**23, 5 * 10**9) + S3.format("logo", 304, "-", 700_000)
    assert loaded(text).market.sizes.tolist() == [5000, 0.7]
    ranges = "".join(
        f"2025-03-01\t10:00:00\t1000400\t192.0.2.1\tGET\t/film\t206\t{at}\t{at + 999_999}\n"
        for at in range(0, 10**7, 10**6)
    )
    scenario = loaded(CLOUDFRONT + ranges)
    assert scenario.market.sizes.tolist() == [10] and "check:" not in "".join(scenario.notes)


def test_ranges_with_no_extent_get_a_warning():
    (note,) = loaded(APACHE.format(1, "/film", 206, 10**6) * 3).notes
    assert "check:" in note and "/film" in note


RESPONSES = st.tuples(
    st.sampled_from("xyz"),
    st.sampled_from(["/a", "/b", "/a?v=1", "/c"]),
    st.sampled_from([200, 206, 304]),
    st.sampled_from([0, 181, 1000, 10**6, 7 * 10**6]),
)


@settings(max_examples=20)
@given(st.lists(RESPONSES, max_size=25), st.sampled_from(["10%", "60%", "100%"]), st.booleans())
def test_the_backhaul_saved_never_exceeds_the_bytes_carried(responses, capacity, query):
    responses = [("x", "/a", 200, 500), *responses]
    text = HEAD + "".join(",".join(map(str, own)) + "\n" for own in responses)
    carried = sum(sent for *_, status, sent in responses if status != 304) / 1e6
    scenario, names = loaded(text, capacity, query=query), "most-popular,vcg,metered"
    now = cachebid.run(scenario, names, draws=32).table
    assert (now.backhaul_saved <= carried + 1e-9).all() and (now.byte_hit_ratio <= 1 + 1e-9).all()
    later = cachebid.replay(scenario, names, test="access.log", draws=32)
    assert later.summary["carried"] == approx(carried) and (later.table.backhaul >= -1e-9).all()
