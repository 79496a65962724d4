"""The served explorer, in Chromium."""

import select
import shutil
import socket
import socketserver
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from importlib import import_module
from urllib.parse import urlencode, urlsplit
from urllib.request import urlopen

import numpy as np
import pandas as pd
import psutil
import pytest
from bokeh.client import pull_session
from bokeh.models import ImportedStyleSheet

import analysis
import study
from analysis.wording import estimate
from tests.visitor import Visitor, serving

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=120_000)


def contents(store):
    return {path: path.stat().st_mtime_ns for path in [store, *store.rglob("*")]}


@pytest.fixture(scope="module")
def address(varied):
    before = contents(varied)
    with serving(varied) as served:
        yield served
    assert contents(varied) == before


def assert_shows(visitor, name, field):
    """The image holds the field's values, at the places in mm where it draws them."""
    values, x, y = visitor.image(name)
    there = field.sel(x=slice(x - 1e-6, None), y=slice(y - 1e-6, None))
    assert (there.x[0], there.y[0]) == pytest.approx((x, y))
    np.testing.assert_allclose(values, there[: len(values), : len(values)], rtol=1e-6, atol=1e-12)
    return values


def test_from_the_diagram_down_to_one_step_the_page_shows_the_store(page, address, spec, grid):
    visitor = Visitor(page)
    visitor.open(address)
    expect(page.locator("h1")).to_have_text(spec["name"])
    visitor.wait_for_figures("u_map", "v_map")
    for name in ("u_map", "v_map"):
        visitor.wait_for(name, "Math.abs(model.inner_width / model.inner_height - 1) < 0.02")
    assert visitor.menu("Sweep").locator("option").all_inner_texts() == list(spec["sweeps"])

    visitor.menu("n").select_option(label="10")
    visitor.menu("Quantity").select_option(label="Area (mm²)")
    visitor.menu("Horizontal").select_option(label="type")
    visitor.wait_for("diagram", "model.below[0].axis_label == 'type'")
    visitor.wait_for_figures("diagram")
    areas = grid.area.sel(n=10).mean("seed")
    drawn = visitor.read(
        "diagram",
        "Array.from(model.renderers.find(r => r.data_source.data.value).data_source.data.value)",
    )
    np.testing.assert_allclose(drawn, areas.transpose("type", "gamma").values.ravel())

    page.mouse.move(*visitor.place("diagram", 1.3, 4.2))
    tooltip = page.locator(".bk-tooltip-content").filter(has_text="Runs")
    expect(tooltip).to_contain_text("type = E, gamma = 4")
    expect(tooltip).to_contain_text(f"{areas.sel(type='E', gamma=4.0).item():.3g} (95%")
    expect(tooltip).to_contain_text("Runs: 3")

    visitor.click("diagram", 1.3, 4.2)
    cell = grid.sel(type="E", gamma=4.0, n=10)
    expect(page.locator(".cell h2")).to_have_text("type = E, gamma = 4")
    expect(page.locator("button[data-run] small")).to_have_text(cell.morphology.values.tolist())
    tips = visitor.read("pairs", "Array.from(model.data.tip)")
    assert sorted(tips) == sorted(cell.tip.to_series().dropna()) != []

    expect(page.locator(".verdict")).to_contain_text("Bulb test")

    other = page.locator("button[data-run][aria-pressed=false]").last
    number = int(other.get_attribute("data-run"))
    run = cell.isel(seed=cell.run.values.tolist().index(number))
    other.click()
    expect(page.locator(".run h2")).to_contain_text(f"seed = {run.seed.item()}")
    visitor.wait_for("u", f"model.high == {run.steps.item() + 0.5}")
    assert eval(page.locator("code").inner_text()).run == number
    assert np.isfinite(assert_shows(visitor, "infected_at", run.infected_at)).sum() == run.cells
    for window in ("root", "tip"):
        widths = visitor.read(window, "model.data.width.map(line => Array.from(line))")
        pixels = np.array([np.mean(line) for line in widths]) / 0.012 * 1.2665
        np.testing.assert_allclose(pixels, run[window].dropna("branch"), rtol=1e-3)

    visitor.slide(0.4)
    page.wait_for_url("**step=*")
    step = int(page.url.rsplit("=", 1)[1])
    assert step == pytest.approx(0.4 * run.steps.item(), abs=5)
    visitor.wait_for("u", f"model.high == {step + 0.5}")
    then = study.trajectory(run).sel(step=step)
    assert assert_shows(visitor, "v", then.v).max() > 0

    with page.expect_download() as saved:
        page.get_by_text("Cell as CSV").click()
    assert pd.read_csv(saved.value.path()).run.tolist() == cell.run.values.tolist()
    with page.expect_download() as saved:
        page.get_by_text("Cells as CSV").click()
    expected = analysis.phase_table(grid.sel(n=10), "type", "gamma", quantity="area")
    pd.testing.assert_frame_equal(pd.read_csv(saved.value.path()), expected, check_dtype=False)

    visitor.open(page.url)
    expect(page.locator(f"button[data-run='{number}']")).to_have_attribute("aria-pressed", "true")
    assert visitor.read("diagram", "model.title.text") == "Area (mm²)"
    assert visitor.read("u", "model.high") == step + 0.5

    page.get_by_role("button", name="Play").click()
    visitor.wait_for("u", f"model.high > {step + 2}")
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("button", name="Play")).to_be_visible()


@contextmanager
def tunnel(port):
    """Forwards another local port to this one, as `ssh -L` does."""

    class Forward(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as far, suppress(OSError):
                ends = {self.request: far, far: self.request}
                while data := (ready := select.select(list(ends), [], [])[0][0]).recv(65536):
                    ends[ready].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forward) as near:
        near.daemon_threads = True
        threading.Thread(target=near.serve_forever, daemon=True).start()
        yield near.server_address[1]
        near.shutdown()


def test_everything_comes_through_a_tunnel_on_another_port(page, address):
    ports = set()
    page.on("request", lambda request: ports.add(urlsplit(request.url).port))
    page.on("websocket", lambda connection: ports.add(urlsplit(connection.url).port))
    with tunnel(urlsplit(address).port) as near:
        visitor = Visitor(page)
        visitor.open(f"http://localhost:{near}/?sweep=seeds")
        expect(page.locator("button[data-run]")).to_have_count(10)
        page.get_by_role("button", name="Next").click()
        expect(page.locator("button[data-run] span")).to_have_text(["seed 10", "seed 11"])
        page.close()
    assert ports - {None} == {near}


def test_a_cell_s_bulb_test_is_on_the_page(page, address, varied):
    Visitor(page).open(f"{address}?sweep=seeds&x=gamma")
    row = analysis.bulb_table(study.open_study(varied, sweep="seeds")).iloc[0]
    expect(page.locator(".verdict")).to_contain_text(estimate(*row.filter(like="swelling")))


def test_a_tab_may_close_while_it_is_being_answered(page, address):
    """The `address` fixture ends by checking that the server printed nothing."""
    visitor = Visitor(page)
    visitor.open(address)
    for sweep in ("seeds", "log", "sample"):
        visitor.menu("Sweep").select_option(label=sweep)
    page.close()
    with urlopen(address) as answer:
        assert answer.status == 200


def test_a_session_made_anew_over_a_slow_link_needs_no_other_host(address):
    import_module("analysis.explorer.app")  # Bokeh's client has to know the page's models

    def stylesheets():
        with pull_session(url=address) as session:
            return [sheet.url for sheet in session.document.select({"type": ImportedStyleSheet})]

    with ThreadPoolExecutor(1) as thread:
        urls = thread.submit(stylesheets).result()
    assert {urlsplit(url).netloc for url in urls} == {""}


def test_it_listens_on_loopback_and_refuses_pages_of_other_sites(address):
    port = urlsplit(address).port
    sockets = [each for child in psutil.Process().children() for each in child.net_connections()]
    assert {each.laddr.ip for each in sockets if each.laddr.port == port} == {"127.0.0.1"}
    connection = HTTPConnection("127.0.0.1", port)
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Origin": "http://site.invalid"}
    connection.request("GET", "/ws", headers=upgrade)
    assert connection.getresponse().status == 403
    connection.close()


def test_new_runs_appear_without_a_reload(page, spec, varied, client, tmp_path):
    store = shutil.copytree(varied, tmp_path / "growing.zarr")
    with serving(store) as served:
        Visitor(page).open(served + "?" + urlencode({"sweep": "one"}))
        expect(page.locator("button[data-run]")).to_have_count(1)
        more = spec | {"sweeps": {"one": {"gamma": 3.0, "seed": [0, 100, 101]}}}
        study.run(more, store, client, progress=False)
        expect(page.locator("button[data-run] img")).to_have_count(3)
        expect(page.locator(".study span")).to_contain_text("3 of 3 runs")
        page.close()


def test_back_gives_the_cell_before_and_playing_adds_no_history(page, address):
    visitor, heading = Visitor(page), page.locator(".cell h2")
    visitor.open(f"{address}?x=type&y=gamma")
    for place, name in (((0, 0.5), "type = A, gamma = 0.5"), ((1, 4), "type = E, gamma = 4")):
        visitor.click("diagram", *place)
        expect(heading).to_have_text(name)
    entries = page.evaluate("history.length")
    page.get_by_role("button", name="Play").click()
    visitor.wait_for("u", "model.high > 5 && model.high < 100")
    page.get_by_role("button", name="Pause").click()
    assert page.evaluate("history.length") == entries
    page.go_back()
    expect(heading).to_have_text("type = A, gamma = 0.5")


def test_no_click_is_lost_while_the_study_runs(page, spec, varied, client, tmp_path):
    store, (name, sweep) = (
        shutil.copytree(varied, tmp_path / "s"),
        next(iter(spec["sweeps"].items())),
    )
    with serving(store) as served, ThreadPoolExecutor(1) as thread:
        visitor = Visitor(page)
        visitor.open(f"{served}?x=type&y=gamma")
        figure = visitor.read("diagram", "model.id")
        more = spec | {"sweeps": {name: sweep | {"seed": {"count": 6}}}}
        running = thread.submit(study.run, more, store, client, progress=False)
        for click in range(14):
            visitor.click("diagram", click % 2, 4)
            expect(page.locator(".cell h2")).to_have_text(f"type = {'AE'[click % 2]}, gamma = 4")
        running.result()
        expect(page.locator("button[data-run]")).to_have_count(6)
        assert visitor.read("diagram", "model.id") == figure
        page.close()


@pytest.mark.parametrize(("width", "sweep"), [(390, ""), (1024, ""), (1366, ""), (1366, "seeds")])
def test_the_view_fits_the_window(page, address, width, sweep):
    page.set_viewport_size({"width": width, "height": 768})
    visitor = Visitor(page)
    visitor.open(f"{address}?sweep={sweep}")
    visitor.wait_for_figures("u_map", "v_map")
    for each in (page.locator("code"), page.locator("button[data-run]").last):
        box = each.bounding_box()
        assert box["x"] + box["width"] <= width
        assert width < 1366 or box["y"] + box["height"] <= 768
