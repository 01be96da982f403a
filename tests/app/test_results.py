"""The commands' output, and what they save."""

import csv
import json
import shlex

import pandas as pd
import pytest
from browser import chromium_page
from matplotlib.figure import Figure

import cachebid

NAMES = ["<script>window.hacked=1</script>", "=1+1", "$\\bad{$", "[bold red]x", "@sum"]
HOSTILE = "".join(
    f"[[contents]]\nname = {json.dumps(name)}\ncost = 0\n[[users]]\nname = {json.dumps(name)}\n"
    f'interests = [{json.dumps(name)}]\nprior = {{ kind = "uniform", low = 0, high = 1 }}\n'
    for name in NAMES
)


@pytest.mark.true_type
def test_the_default_run(command, tmp_path):
    done = command("run")
    assert done.code == 0 and "optimal (1 of 6): simulating" in done.err
    assert done.out.startswith("As played, optimal-exclusion earns most")
    assert "(15%) more than optimal" in " ".join(done.out.split())
    lines = done.out.splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 100 and done.out.count("\n─") == 1
    folder = tmp_path / "cachebid-results/run-paper-uniform"
    stored = json.loads((folder / "result.json").read_text())
    honest = "No user gained anything by misreporting under optimal, optimal-exclusion, vcg"
    assert honest in " ".join(stored["findings"]) and "No user gained" not in done.out
    assert (
        stored["seed"] == 0
        and stored["versions"]["mesa"]
        and len(stored["scenario"]["definition"]["users"]) == 10
    )
    bids, posted = stored["mechanisms"]["pay-as-bid"], stored["mechanisms"]["posted-price"]
    assert (
        bids["profit"]["mean"] < 3 < 15 < bids["profit_if_truthful"]["mean"] and bids["converged"]
    )
    assert [name for name, own in stored["mechanisms"].items() if own["excludes"]] == [
        "optimal-exclusion",
        "posted-price",
    ]
    assert posted["difference"]["mean"] == pytest.approx(8.190 - 7.580, abs=0.015)
    assert {
        "comparison.png",
        "comparison.pdf",
        "utility-by-report.png",
        "results.csv",
        "report.html",
    } <= {p.name for p in folder.iterdir()}
    assert b"/CIDFontType2" in (folder / "comparison.pdf").read_bytes()  # journals refuse Type 3
    curves = pd.read_csv(folder / "utility-by-report.csv")
    best = curves.loc[curves.groupby("mechanism").utility.idxmax()].set_index("mechanism")
    assert best.report["optimal"] == best.type["optimal"] > best.report["pay-as-bid"] + 1


def test_differences_are_paired():
    row = cachebid.run("paper-exponential", "optimal-exclusion,optimal", draws=4096).table.iloc[0]
    alone = cachebid.run("paper-exponential", "optimal", draws=4096).table.iloc[0]
    assert row.difference == pytest.approx(row.profit - alone.profit)
    same = cachebid.run("two-bidders", "optimal,optimal-exclusion", draws=100).table.iloc[1]
    assert same.profit_stderr > 1e-3 and same.difference_stderr < 1e-9


def test_the_ceiling_allows_for_exclusion():
    market = cachebid.mechanism.Market(
        [[1]] * 9, 0, cachebid.mechanism.Uniform(0, 2), delivery_cost=lambda _: 1
    )
    row = cachebid.run(market, "posted-price").table.iloc[0]
    assert (
        row.first_best
        < row.welfare
        < row.first_best_with_exclusion
        == pytest.approx(9 / 4, abs=1e-3)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "run two-bidders --mechanisms vcg,pay-as-bid --draws 99",
        "clear two-bidders --reports out,0.7 --out here",
        "audit two-bidders --mechanism vcg --coalitions 2 --false-interests --users u2",
        "equilibrium two-bidders --start low --start random --mix u1=shade:0.5 --tolerance 0.05",
        "sweep two-bidders --vary quality=1:2 --vary users.*.prior.high=1,2 --mechanisms vcg "
        "--draws 99 --workers 1",
        "quality --mechanisms flat-fee",
    ],
)
def test_a_saved_result_loads_whole_and_its_command_repeats_it(command, words, request):
    printed = json.loads(command(*words.split(), "--seed", 7, "--json").out)
    loaded = cachebid.load_result(printed.pop("folder"))
    assert loaded.to_dict() == printed
    assert isinstance(loaded.plot(), Figure) and "<table>" in loaded._repr_html_()
    request.getfixturevalue("no_figures")  # drawn once already
    assert (
        command(
            *shlex.split(printed["command"])[1:],
            "--out",
            "again",
            *["--workers", 1] * ("sweep" in words),
        ).code
        == 0
    )
    again = cachebid.load_result("again")
    assert again.to_dict(with_tables=True) == loaded.to_dict(with_tables=True)


def test_another_seed_gives_another_result():
    first, second = (
        cachebid.run("two-bidders", "vcg", seed=seed, draws=99).table.profit[0] for seed in (0, 1)
    )
    assert first != second


def test_tables_survive_saving(tmp_path):
    result = cachebid.audit("two-bidders", "pay-as-bid", draws=400, out=tmp_path)
    loaded = cachebid.load_result(tmp_path / "result.json")
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_dtype=False)


@pytest.mark.parametrize(
    "text, message",
    [
        ("{", "not valid JSON"),
        ("[]", "not a cachebid result"),
        ('{"format_version": 99}', "upgrade"),
        ('{"format_version": 1}', "damaged"),
    ],
)
def test_a_file_that_is_no_result(tmp_path, text, message):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(cachebid.InputError, match=message):
        cachebid.load_result(tmp_path)


@pytest.mark.slow
@pytest.mark.true_type
def test_users_text_stays_text_in_the_terminal_the_csv_and_the_page(command, tmp_path):
    (tmp_path / "hostile.toml").write_text(HOSTILE)
    assert command("run", "hostile.toml", "--mechanisms", "vcg,optimal", "--out", "out").code == 0
    assert command("equilibrium", "hostile.toml", "--mechanism", "vcg", "--out", "other").code == 0
    assert all(
        name in command("clear", "hostile.toml", "--reports", "1,0,0,0,0").out for name in NAMES
    )
    cells = {
        cell
        for path in tmp_path.glob("*/*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    }
    assert {"'=1+1", "'@sum", NAMES[0]} <= cells and not {"=1+1", "@sum"} & cells
    assert set(cachebid.load_result("out").tables["allocation"].content) == set(NAMES)

    with chromium_page() as page:
        requests = []
        page.context.set_offline(True)
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "out/report.html").as_uri())
        assert page.evaluate("[window.hacked ?? null, document.scripts.length]") == [None, 0]
        assert set(NAMES) <= set(page.locator("td").all_text_contents())
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == 4 and min(widths) > 500
        assert page.locator("h2").all_text_contents() == [
            "Findings",
            "Figures",
            "Tables",
            "Repeat this",
        ]
        assert [url[:5] for url in requests if not url.startswith("data:")] == ["file:"]
