"""The explorer's page and state, without a browser."""

import html
import re
import shutil
from dataclasses import replace

import numpy as np
import panel as pn
import pytest
from bokeh.models import Line

import sims
import study
from analysis.ensemble.bulbs import controlled_table, end_widths
from analysis.explorer import tabs
from analysis.explorer.app import page
from analysis.explorer.diagram import cell_at
from analysis.explorer.gallery import Thumbnails
from analysis.explorer.session import Library, Session
from analysis.explorer.view import View
from analysis.plots.cells import lay_out
from analysis.wording import number
from study.reading.opening import source
from study.store.arrays import Arrays


def opened(origin, query=""):
    session = Session(Library(origin), View.from_query(query))
    return session, page(session)


def text(shown, name):
    (pane,) = [pane for pane in shown.select(pn.pane.HTML) if name in pane.css_classes]
    return html.unescape(re.sub("<.*?>", " ", pane.object)).strip()


def states(shown):
    return [item["state"] for item in shown.select(Thumbnails)[0].items]


def test_every_kind_of_sweep_shows_and_its_line_of_python_selects_the_run(spec, varied):
    session, shown = opened(source(varied))
    for name in spec["sweeps"]:
        session.change(**vars(View(name)))
        assert session.view.sweep == name
        for changes in ({"quantity": "swelling"}, {"y": "none", "quantity": "tip_minus_root"}):
            session.change(**changes)
            run = eval(text(shown, "python"))
            assert run.run == session.view.run
            assert run.morphology.item() in text(shown, "run")
            assert View.from_query(session.view.query()).settled(session.sweep) == session.view


@pytest.mark.parametrize(
    "query", ["sweep=gone", "x=nope&y=nope&quantity=nope&tab=nope", "n=7&gamma=9&run=-1&step=x"]
)
def test_a_stale_url_falls_back_to_the_first_view(varied, query):
    library = Library(source(varied))
    found = Session(library, View.from_query(query)).view
    assert replace(found, tab="") == Session(library, View()).view


def test_changing_an_axis_keeps_the_chosen_run(varied):
    session = Session(Library(source(varied)), View(at={"type": "E", "gamma": "3.0", "n": "10"}))
    before = session.view
    session.change(y="n")
    assert (session.view.run, session.view.fixed) == (before.run, {"type": "E"})


def test_pooling_an_axis_shows_a_repeated_run_once(varied):
    session, shown = opened(source(varied), "type=A&gamma=3.0&n=all")
    assert len(states(shown)) == 3
    session.change(at={**session.view.at, "type": "E"})
    assert len(states(shown)) == 6


def test_selectors_start_at_the_baseline_and_may_leave_no_run(varied):
    session, shown = opened(source(varied), "sweep=cases&x=gamma&y=none")
    assert session.view.fixed == {"alpha": "0.5", "beta": "1.0"}
    session.change(at={"alpha": "0.4", "beta": "1.2"})
    assert "No run has all of these values" in text(shown, "hint")
    assert states(shown) == []
    session.change(at={"alpha": "0.4", "beta": "1.0"})
    assert "alpha = 0.4" in text(shown, "run")


@pytest.mark.parametrize(
    ("sweep", "axes"),
    [("log", ["gamma"]), ("sample", ["gamma", "alpha"]), ("cases", ["gamma", "beta"])],
)
def test_a_click_on_a_cell_or_point_means_it(varied, sweep, axes):
    diagram = lay_out(study.open_study(varied, sweep=sweep), *axes, quantity="area")
    heights = diagram.cells["y_at" if len(axes) == 2 else "value"]
    places = zip(diagram.cells.x_at * 1.01, heights, strict=True)
    assert [cell_at(diagram, x, y) for x, y in places] == list(range(len(heights)))


def test_a_cell_shows_both_tests_and_its_mean_width(varied):
    _, shown = opened(source(varied), "sweep=seeds&x=gamma")
    ds, said = study.open_study(varied, sweep="seeds"), text(shown, "verdict")
    (row,) = controlled_table(ds).itertuples()
    assert f"Bulb test: {row.verdict}." in said
    assert f"in {row.swelling_runs} runs" in said
    assert f"The paper's test of tip > root: p = {number(row.p_value, 2)}" in said
    assert f"roughness alone gives {number(row.roughness, 2)}" in said
    figure = shown.get_root().select_one({"name": "ends_plot"})
    lines = [each.data_source.data for each in figure.renderers if isinstance(each.glyph, Line)]
    width = max((line.get("width", ()) for line in lines), key=len)
    np.testing.assert_allclose(width, end_widths(ds).width)


def test_damaged_profiles_leave_the_rest_of_the_page(varied, tmp_path):
    store = shutil.copytree(varied, tmp_path / "damaged.zarr")
    for chunk in [*store.glob("profile/c*"), *store.glob("tip_swelling/c*")]:
        chunk.write_bytes(b"damaged")
    session, shown = opened(source(store), "sweep=seeds&x=gamma&quantity=swelling")
    assert "cannot be drawn" in text(shown, "hint")
    assert "cannot be read" in text(shown, "verdict")
    session.change(quantity="area")
    assert "Click a point" in text(shown, "hint")


def test_a_failed_run_gives_its_reason(spec, client, tmp_path, monkeypatch):
    def simulate(parameters, real=sims.simulate):
        if parameters.seed == 1:
            raise ArithmeticError("<b>no</b> luck")
        return real(parameters)

    monkeypatch.setattr(sims, "simulate", simulate)
    failing = spec | {"sweeps": {"two": {"gamma": 3.0, "seed": [1, 2]}}}
    with pytest.warns(UserWarning, match="1 run failed"):
        study.run(failing, tmp_path / "failed.zarr", client, progress=False)
    session, shown = opened(source(tmp_path / "failed.zarr"))
    assert "1 of 2 runs of this sweep done, 1 failed" in text(shown, "study")
    assert (states(shown)[0], session.view.run) == ("failed", 1)
    session.choose_run(0)
    assert "<b>no</b> luck" in text(shown, "run")


def test_a_damaged_run_is_named_and_the_others_still_show(varied, tmp_path):
    store = shutil.copytree(varied, tmp_path / "damaged.zarr")
    first, second = study.open_study(store, sweep="seeds").run.values[:2].tolist()
    (chunk,) = (store / "infected_at").glob(f"*.{first}.0.0")
    chunk.write_bytes(chunk.read_bytes()[:-9])
    session, shown = opened(source(store), f"sweep=seeds&run={first}")
    assert states(shown).count("unreadable") == 1
    assert "cannot be read" in text(shown, "run")
    session.choose_run(second)
    assert "seed = 1" in text(shown, "run")


def test_a_store_that_goes_away_leaves_the_last_view_and_a_notice(varied, tmp_path):
    store = shutil.copytree(varied, tmp_path / "moved.zarr")
    session, shown = opened(source(store))
    store.rename(tmp_path / "away")
    session.refresh()
    assert "not up to date" in text(shown, "study")
    (tmp_path / "away").rename(store)
    session.refresh()
    assert "not up to date" not in text(shown, "study")


def test_only_the_lesions_on_screen_are_read(varied, monkeypatch):
    def read(arrays, name, *rows, real=Arrays.read):
        if name in ("infected_at", "u", "v"):
            reads.append(rows[0])
        return real(arrays, name, *rows)

    reads, runs = [], study.open_study(varied, sweep="seeds").run.values
    monkeypatch.setattr(Arrays, "read", read)
    session, _ = opened(source(varied), f"sweep=seeds&run={runs[11]}")
    assert set(reads) == set(runs[10:])
    reads.clear()
    session.change(step=7)
    session.change(quantity="area")
    session.refresh()
    assert reads == []


def test_a_further_tab_is_offered_where_it_applies_and_can_choose_runs(varied, grid, monkeypatch):
    run = int(grid.run.sel(type="E", gamma=0.5, n=10, seed=2))

    class Further:
        title = "Further"
        applies = staticmethod(lambda session: "n" in session.sweep.varying)

        def __init__(self, session):
            self.pane = pn.widgets.Button(on_click=lambda _: session.choose_run(run), tags=["own"])

        def show(self):
            self.pane.disabled = False

    monkeypatch.setattr(tabs, "TABS", [*tabs.TABS, Further])
    session, shown = opened(source(varied))
    shown.select(pn.widgets.RadioButtonGroup)[0].value = "Further"
    next(button for button in shown.select(pn.widgets.Button) if button.tags).clicks += 1
    assert session.view.at == {"n": "10", "gamma": "0.5", "type": "E"}
    assert "seed = 2" in text(shown, "run")
    session.change(sweep="one")
    assert not shown.select(pn.widgets.RadioButtonGroup)


def test_the_notebook_s_object_renders_the_same_page(varied):
    root = study.explore(varied).get_root()
    assert np.isfinite(root.select_one({"name": "v"}).data["image"][0]).all()
