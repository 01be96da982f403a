"""The real `cachebid dashboard`, driven in Chromium."""

import io
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
from browser import chromium_page
from legible import pixels_high, shown_pictures, texts_of
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from cachebid.dashboard import pictures
from cachebid.dashboard.model import LiveModel
from cachebid.dashboard.setup import Setup
from cachebid.figures.colours import MECHANISM_COLOURS
from cachebid.mechanism import MECHANISMS

pytestmark = pytest.mark.slow

PATIENCE = 300  # seconds: a busy machine may have to compile the kernels first


@contextmanager
def dashboard(page, folder, *arguments, stop):
    """Opens the page; then checks that it kept to loopback, and that `stop` ends the server."""
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("websocket", lambda socket: requests.append(socket.url))
    page.on("pageerror", errors.append)
    page.set_default_timeout(1000 * PATIENCE)
    command = [sys.executable, "-m", "cachebid", "dashboard", "--port", "0", *arguments]
    log = folder / "stderr.txt"
    with (
        log.open("w") as stderr,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr, text=True) as server,
        ThreadPoolExecutor(1) as reader,
    ):
        try:
            line = reader.submit(server.stdout.readline).result(PATIENCE)
            address = re.search(r"http://(127\.0\.0\.1:\d+)", line)
            assert address, log.read_text()
            page.goto(address[0])
            page.locator(".verdict").wait_for()
            yield
            assert not errors
            server.send_signal(stop)
            assert server.wait(PATIENCE) == 0
        finally:
            server.kill()
    assert "Traceback" not in log.read_text(), log.read_text()
    remote = (urlsplit(url) for url in requests if not url.startswith(("blob:", "data:")))
    assert {url.netloc for url in remote} == {address[1]}


def wait_for_text(page, part, text):
    page.locator(part, has_text=text).wait_for()


def press(page, button):
    page.get_by_role("button", name=button).click()


def select(page, label, value):
    page.locator(".v-select", has_text=label).click()
    page.get_by_role("option", name=value, exact=True).click()


def plot(page, part, mechanism, unlike=None):
    """The plot as it is on screen, once it has the mechanism's colour and differs from `unlike`."""
    for _ in range(5 * PATIENCE):
        pixels = imread(io.BytesIO(page.locator(part).screenshot()))[..., :3]
        coloured = np.abs(pixels - to_rgb(MECHANISM_COLOURS[mechanism])).max(axis=2) < 0.02
        if coloured.sum() > 20 and not np.array_equal(coloured, unlike):
            return coloured
        page.wait_for_timeout(200)
    raise AssertionError(f"{part} was not drawn anew for {mechanism}")


def drag(page, dial, fraction):
    track = page.locator(f"{dial} .v-slider").bounding_box()
    page.locator(f"{dial} .v-slider__thumb").hover()
    page.mouse.down()
    page.mouse.move(track["x"] + fraction * track["width"], track["y"] + 16, steps=4)
    page.mouse.up()


def test_a_visit(tmp_path):
    with chromium_page() as page, dashboard(page, tmp_path, stop=signal.SIGTERM):
        market, curves = (plot(page, part, "pay-as-bid") for part in (".market", ".curves"))
        assert page.inner_text(".verdict").startswith("Lying pays")
        board = page.locator(".board").bounding_box()
        assert board["x"] + board["width"] <= 1366
        assert board["y"] + board["height"] <= 768

        drag(page, ".own-report", 0.4)
        wait_for_text(page, ".reading", re.compile(r"Reporting 1\.\d.*\(1\..* against the truth"))
        curves = plot(page, ".curves", "pay-as-bid", unlike=curves)

        select(page, "Mechanism", "optimal")
        press(page, "Reset")
        wait_for_text(page, ".standing", "No round yet")
        wait_for_text(page, ".verdict", "No lie pays")
        wait_for_text(page, ".reading", re.compile(r"\(-.* against the truth"))
        market = plot(page, ".market", "optimal", unlike=market)
        curves = plot(page, ".curves", "optimal", unlike=curves)

        press(page, "Step")
        wait_for_text(page, ".standing", "Round 1 ")
        plot(page, ".market", "optimal", unlike=market)

        drag(page, ".own-type", 0)
        wait_for_text(page, ".own-type", "True value 1.6")
        plot(page, ".curves", "optimal", unlike=curves)

        press(page, "▶")
        wait_for_text(page, ".standing", re.compile(r"Round ([4-9]|\d\d+) .*Play has settled"))
        drag(page, ".own-type", 1)
        wait_for_text(page, ".own-type", "True value 4.6")
        press(page, "❚❚")
        page.get_by_role("button", name="▶").wait_for()
        page.wait_for_timeout(3000)  # for the round that had begun
        paused = page.inner_text(".standing")
        page.wait_for_timeout(2000)
        assert page.inner_text(".standing") == paused

        press(page, "▶")  # and leave it playing, which must not hold up the server's end
        page.locator(".standing", has_not_text=paused).wait_for()


def test_names_stay_text_and_other_sites_are_refused(tmp_path):
    name = "<i id=odd>*a* {{1+1}} $x^$"
    scenario = tmp_path / "odd.toml"
    scenario.write_text(
        f"[[contents]]\nname = '{name}'\ncost = 0\n"
        f"[[users]]\nname = '{name}'\ninterests = ['{name}']\n"
        "prior = { kind = 'uniform', low = 1, high = 2 }\n"
    )
    arguments = (str(scenario), "--mechanism", "flat-fee")
    with chromium_page() as page, dashboard(page, tmp_path, *arguments, stop=signal.SIGINT):
        assert f"cached “{name}”." in page.inner_text(".standing")
        select(page, "Be one user", name)
        assert page.locator("#odd").count() == 0
        assert page.request.get(page.url, headers={"Host": "other.invalid"}).status == 400


FRAGILE = """
from cachebid.mechanism import VCG

class Fragile(VCG):
    def __init__(self, market, reserve=0.0):
        if market.quality > 1:
            raise KeyError("no tariff for this quality")
        super().__init__(market, reserve=reserve)
"""
SWATCHES = """() => [...document.querySelectorAll(".swatch")].map(
    own => getComputedStyle(own).borderLeftColor.match(/\\d+/g).map(Number))"""


def smallest_text(monkeypatch):
    """In points, of the market's pictures, which have all the sizes that the curves have."""
    sizes, setup = [], Setup.load("paper-uniform", "vcg")
    monkeypatch.setattr(pictures, "_png", lambda own: sizes.extend(texts_of(own)))
    with LiveModel(setup, **setup.opening) as model:
        pictures.market_pictures(model.market, model.frames, 0, "red")
    return min(own.get_size() for own in sizes)


def assert_served_stands_apart(page):
    served, *others = np.array(page.evaluate(SWATCHES))
    assert len(others) == 3 and np.linalg.norm(others - served, axis=1).min() > 80
    for _ in range(5 * PATIENCE):  # the picture may come a moment after its key
        cells = imread(io.BytesIO(page.locator(".market img").first.screenshot()))[..., :3]
        if (np.abs(255 * cells - served).max(axis=2) < 3).mean() > 0.02:
            return
        page.wait_for_timeout(200)
    raise AssertionError("no cell has the key's colour for served")


def test_every_mechanism_on_a_laptop_and_a_phone(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(FRAGILE)
    own, points = f"{tmp_path}/own.py:Fragile:reserve=0.1", smallest_text(monkeypatch)
    prior = "prior = { kind = 'uniform', low = 2, high = 3 }"
    user = f"[[users]]\nname = 'u'\ncount = 2\ninterests = ['a']\n{prior}\n"
    (tmp_path / "one.toml").write_text(f"[[contents]]\nname = 'a'\ncost = 0\n{user}")
    arguments = str(tmp_path / "one.toml"), "--mechanism", own
    with chromium_page() as page, dashboard(page, tmp_path, *arguments, stop=signal.SIGTERM):
        wait_for_text(page, ".standing", re.compile("Play has settled.*the tolerance is"))
        select(page, "Quality", "2")
        press(page, "Reset")
        wait_for_text(page, ".fault", "no tariff for this quality")
        assert "Traceback" not in page.inner_text("body")

        select(page, "Quality", "1")
        select(page, "Behaviour", "truthful")
        page.evaluate(
            """new MutationObserver(() => window.wasBusy ||= !!document.querySelector(".busy"))
            .observe(document.body, {childList: true, subtree: true, attributes: true})"""
        )
        for name in [own, *MECHANISMS]:
            page.set_viewport_size({"width": 1280, "height": 800})
            select(page, "Mechanism", name)
            press(page, "Reset")
            wait_for_text(page, ".setting", re.compile(f"^{re.escape(name)} at"))
            for number in range(1, 20):  # until a round serves someone
                press(page, "Step")
                wait_for_text(page, ".standing", f"Round {number} ")
                if "cached nothing" not in page.inner_text(".standing"):
                    break
            assert_served_stands_apart(page)
        assert page.evaluate("window.wasBusy")

        for width in (1280, 390):
            page.set_viewport_size({"width": width, "height": 800})
            page.reload()
            page.locator(".verdict").wait_for()
            assert_served_stands_apart(page)
            shown = shown_pictures(page)
            assert len(shown) == 6 and min(pixels_high(points, *own) for own in shown) >= 9
            for part in page.locator(".board img, .dial .v-slider").all():
                box = part.bounding_box()
                assert box["width"] >= 120 and box["x"] + box["width"] <= width

        page.locator(".reading").scroll_into_view_if_needed()  # on the phone, far down the board
        step = page.get_by_role("button", name="Step").bounding_box()
        assert 0 <= step["y"] < 100
        page.mouse.click(step["x"] + 9, step["y"] + 9)
        wait_for_text(page, ".standing", "Round 11 ")


SLOW = """
import os, time
from cachebid.mechanism import PayAsBid

class Slow(PayAsBid):
    def clear(self, reports):
        while os.path.exists(os.path.join(os.path.dirname(__file__), "hold")):
            time.sleep(0.05)
        return super().clear(reports)
"""


def test_the_page_lives_through_a_slow_opening(tmp_path):
    (tmp_path / "own.py").write_text(SLOW)
    arguments = "two-bidders", "--mechanism", f"{tmp_path}/own.py:Slow"
    with chromium_page() as page, dashboard(page, tmp_path, *arguments, stop=signal.SIGTERM):
        (tmp_path / "hold").touch()
        page.reload()
        wait_for_text(page, ".busy", "Setting up")
        press(page, "▶")  # only the server changes its label, so that is still listening
        press(page, "❚❚")
        assert page.locator(".verdict").count() == 0
        (tmp_path / "hold").unlink()
        wait_for_text(page, ".standing", "Round 10 ")
