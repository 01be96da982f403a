"""Replaying a log, against reference values and sums worked out by hand."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import plain_policies as plain
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from small_logs import REQUESTS, UNIFORM, means, scenario, write_log

import cachebid
from cachebid import InputError
from cachebid.mechanism import OptimalExclusion

FOUR = "lru,fifo,lfu,belady"


@pytest.mark.parametrize(
    "capacity, train, hits, byte_ratios",
    [
        ("1%", 0, [3529, 3057, 5002, 5533], [0.1063, 0.0982, 0.1533, 0.2022]),
        ("5%", 0, [5897, 5220, 6819, 7516], [0.2473, 0.2201, 0.3269, 0.4297]),
        ("20%", 0, [7643, 7092, 7956, 8421], [0.4652, 0.4186, 0.5121, 0.6327]),
        ("5%", 0.5, [2846, 2516, 3381, 3752], [0.2005, 0.1804, 0.2776, 0.3836]),
    ],
)
def test_the_reference_table_holds(shared, capacity, train, hits, byte_ratios):
    result = cachebid.replay(
        shared / "cases/nasa.toml", policies=FOUR, train=train, capacities=capacity
    )
    assert (result.table.hit_ratio * result.summary["test_requests"]).tolist() == approx(hits)
    assert result.table.byte_hit_ratio.round(4).tolist() == byte_ratios


def test_most_popular_has_the_reference_hit_ratios(shared):
    result = cachebid.replay(shared / "cases/nasa.toml", "most-popular", "fifo")
    found = means(result, "most-popular")
    assert (found["hit_ratio"], found["byte_hit_ratio"]) == approx((0.822, 0.269), abs=5e-4)
    assert "11.6% come from a user seen before" in result.summary["answer"][-1]


def test_a_part_of_a_content_serves_that_part_and_backhaul_counts_the_prefetch():
    # It caches /a and a quarter of /c. Nobody had asked for /b, and z is new.
    result = cachebid.replay(scenario("xa xa yc xc   za zc xb yc", 1.5), "most-popular", "lru")
    expected = {"hit_ratio": 1.5 / 4, "byte_hit_ratio": 2 / 6, "backhaul": 4 + 1.5, "prefetch": 1.5}
    assert {key: means(result, "most-popular")[key] for key in expected} == approx(expected)
    assert means(result, "lru")["backhaul"] == 5  # it still held /a, and /c does not fit
    assert "Against LRU, most-popular costs 0.5 MB (10%) in backhaul." in result.findings


def test_an_auctions_cache_has_the_error_of_the_types():
    # Each content is cached half of the time. Only x asks again for what it bought.
    result = cachebid.replay(scenario("xa yb   xa za za yd"), "vcg", train=1 / 3)
    row = result.table.iloc[0]
    assert 0 < row.hit_ratio_stderr < 0.002 and 0 < row.share_used_stderr < 0.002
    assert row.hit_ratio == approx(3 / 8, abs=4 * row.hit_ratio_stderr)
    assert row.share_used == approx(1 / 2, abs=4 * row.share_used_stderr)


def test_only_paying_users_count_and_only_up_to_what_they_were_sold():
    log, known = "xa xa xc ya   xa xa xa xc", {"kind": "uniform", "low": 1, "high": 1}
    rules = "most-popular,most-popular:price=0.5,metered:price=0.75"
    result = cachebid.replay(scenario(log, 3, prior=known), rules, "lru")
    assert "share_used" not in result.summary["policies"]["most-popular"]
    assert means(result, "most-popular:price=0.5")["share_used"] == approx(3 / 4)
    assert means(result, "metered:price=0.75")["share_used"] == approx(2 / 3)  # /c is too dear


def test_the_cache_is_filled_as_played():
    # Under pay-as-bid, the user of U[0,1] wins a third of the time, and not a quarter.
    Path("segments.csv").write_text("user,segment\nx,poor\ny,rich")
    keys = {"segments": {"file": "segments.csv"}, "priors": {"rich": UNIFORM | {"high": 2}}}
    table = cachebid.replay(scenario("xa yb xa xa", **keys), "vcg,pay-as-bid", "lru").table
    assert table.hit_ratio[:2].tolist() == approx([1 / 4, 1 / 3], abs=0.005)


def test_refreshing_follows_the_latest_window_and_pays_for_each_prefetch():
    own = scenario("xa xa   xb xb   xb xb   xa xa")
    options = {"mechanisms": "most-popular", "policies": "lru", "train": 0.25}
    fixed, fresh = (cachebid.replay(own, refresh=every, **options) for every in (None, 2))
    assert [means(fixed, "most-popular")[key] for key in ("hit_ratio", "backhaul")] == approx(
        [1 / 3, 5]
    )
    assert [means(fresh, "most-popular")[key] for key in ("hit_ratio", "backhaul")] == approx(
        [1 / 3, 6]
    )
    eager = cachebid.replay(own, refresh=1, window=1, **options)
    assert [means(eager, "most-popular")[key] for key in ("hit_ratio", "prefetch")] == approx(
        [2 / 3, 3]
    )


def test_fresh_types_make_an_auction_fetch_again():
    result = cachebid.replay(scenario("xa yb " * 4), "vcg", "lru", train=0.25, refresh=2)
    row = result.table.iloc[0]
    assert row.prefetch == approx(1 + 2 / 2, abs=4 * row.prefetch_stderr)


class Watched(OptimalExclusion):
    """Notes down what it caches, by content's name."""

    _has_fast_way = True  # so that it is cleared only for the replay, and nobody searches
    seen = []  # noqa: RUF012 (the test reads it)

    def clear(self, reports):
        outcome = super().clear(reports)
        if len(reports) == 64:
            caches = dict(
                zip(self.market.content_names, outcome.allocation.T.tolist(), strict=True)
            )
            self.seen.append((list(self.market.user_names), caches))
        return outcome


@settings(max_examples=12)
@given(st.lists(REQUESTS, min_size=12, max_size=12), st.integers(6, 11), REQUESTS, st.randoms())
def test_changing_a_test_request_never_changes_what_was_cached_before_it(log, place, other, luck):
    order = luck.sample(range(12), 12)  # in which the file lists them

    def caches(requests):
        Watched.seen.clear()
        own = scenario(" ".join(requests[k] for k in order), 1.5, [10**9 + k for k in order])
        cachebid.replay(own, Watched, "lru", refresh=2, draws=64)
        return list(Watched.seen)

    before, after = caches(log), caches([*log[:place], other, *log[place + 1 :]])
    held_earlier = 1 + (place - 6) // 2
    assert len(before) == 3 and before[:held_earlier] == after[:held_earlier]


def test_requests_go_by_time_and_ties_by_the_file():
    own = scenario("xa xb xa xb", times=[10**9 + late for late in (1, 2, 1, 0)])
    by_time, as_listed = (
        means(cachebid.replay(own, policies="lru", train=0, file_order=listed), "lru")["hit_ratio"]
        for listed in (False, True)
    )
    assert (by_time, as_listed) == (1 / 4, 0)
    first, *_, last = cachebid.replay(own, policies="lru", test="log.csv").findings
    assert "begins before" in first and "went backward at 4 of the rows" in last


def test_a_test_file_gives_what_one_log_of_both_would():
    first, later = "xa xa yc xd ye", "za zf xf yc xb zf xa zb"
    options = {"mechanisms": "optimal-exclusion,metered", "refresh": 3, "draws": 64}
    together = cachebid.replay(scenario(f"{first} {later}", 2), train=5 / 13, **options)
    apart = cachebid.replay(scenario(first, 2), test=write_log(later, name="later.csv"), **options)
    assert apart.table.equals(together.table)


def test_newcomers_need_a_segment_only_if_they_are_to_bid():
    Path("segments.csv").write_text("user,segment\nx,poor")
    own, later = scenario("xa", segments={"file": "segments.csv"}), write_log("za zb", name="z.csv")
    assert means(cachebid.replay(own, "most-popular", test=later), "lru")["hit_ratio"] == 1 / 2
    with pytest.raises(InputError, match="no segment for 1 users, such as 'z'"):
        cachebid.replay(own, "most-popular", test=later, refresh=1)


def test_ones_own_policy_is_a_short_class():
    own = [plain.Lru, "lru", f"{plain.__file__}:Lfu", "lfu", partial(plain.OnlySmall, largest=0)]
    hits = cachebid.replay("edge", policies=own).table.hit_ratio.tolist()
    assert hits[0] == hits[1] != hits[2] == hits[3] and hits[4] == 0


@pytest.mark.draws
def test_the_command_draws_curves_and_repeats(command, tmp_path):
    words = "replay edge --mechanisms most-popular --policies belady --capacities 1%,20% --json"
    found = json.loads(command(*words.split(), "--out", "saved").out)
    small, large = (own["policies"] for own in found["capacities"])
    assert found["policies"] == small and list(small) == ["most-popular", "lru", "belady"]
    assert small["lru"]["hit_ratio"]["mean"] < large["lru"]["hit_ratio"]["mean"]
    assert any("not a bound" in text for text in found["findings"])
    assert (tmp_path / "saved" / "hit-ratios.png").exists()
    again = cachebid.load_result(tmp_path / "saved").provenance["command"].split()[1:]
    assert json.loads(command(*again, "--json").out)["capacities"] == found["capacities"]
    assert "s3-fifo" in command("replay", "--train", "0").out


@pytest.mark.parametrize(
    "options, message",
    [
        ({"scenario": "two-bidders"}, "two-bidders: replay needs a request log"),
        ({"scenario": "edge", "test": "log.csv"}, "edge has no `log`"),
        ({"train": 1}, "the test part has no requests"),
        ({"train": np.nan}, "from 0 to 1"),
        ({"train": 0, "mechanisms": "vcg"}, "A cold start is for policies alone"),
        ({"train": 0.5, "test": "log.csv"}, "cannot go together"),
        ({"test": "missing.csv"}, r"missing\.csv"),
        ({"capacities": "5%,lots"}, "found 'lots'"),
        ({"capacities": [0]}, "positive number"),
        ({"refresh": 0}, "refresh: should be from 1"),
        ({"refresh": 2, "policies": "lru"}, "it is for auctions"),
        ({"policies": "lur"}, "unknown policy 'lur'"),
        ({"policies": dict}, "must subclass cachebid.Policy"),
        ({"policies": plain.EvictsAStranger}, "at request 3, evicted '/elsewhere', which is not"),
        ({"policies": plain.Raises}, r"Raises, at request 2, raised KeyError \(.*line"),
        ({"policies": partial(plain.Lru, depth=2)}, "Lru, when made, raised TypeError"),
    ],
)
def test_bad_input_gets_a_message(options, message):
    with pytest.raises(InputError, match=message):
        cachebid.replay(**{"scenario": scenario("xa xa yb xa")} | options)


def test_a_test_file_with_no_request_that_was_served_gets_a_message():
    Path("errors.csv").write_text("user,path,status,bytes\nx,/a,404,0\n")
    with pytest.raises(InputError, match=r"errors\.csv: .*no .*request"):
        cachebid.replay(scenario("xa xa"), policies="lru", test="errors.csv")


def test_times_that_cannot_be_read_get_a_message_and_a_remedy():
    own = scenario("xa xa xb", times=[10**9, "noon", 10**9])
    with pytest.raises(InputError, match=r"log\.csv: the time 'noon' on line 3 .*--file-order"):
        cachebid.replay(own, policies="lru")
    assert cachebid.replay(own, policies="lru", file_order=True).table.hit_ratio[0] == 1 / 2
