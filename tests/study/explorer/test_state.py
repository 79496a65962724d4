"""Whatever a visitor does, the page, its address and its line of Python name one view."""

import random
import shutil

import numpy as np
import panel as pn
import pytest

import study
from analysis.explorer.address import Address
from analysis.explorer.gallery import Thumbnails
from analysis.explorer.session import Library, Session
from analysis.explorer.view import View
from study.reading.opening import source
from tests.study import own_models
from tests.study.explorer.test_session import opened, text


def items(shown):
    return shown.select(Thumbnails)[0].items


def act(session, draw):
    sweep, view = session.sweep, session.view
    cell = draw.randrange(len(sweep.cells.run))
    selector = draw.choice([*view.fixed, view.x])
    actions = [
        {"sweep": draw.choice(list(session.sweeps))},
        {"x": draw.choice(sweep.axes)},
        {"y": draw.choice([*sweep.axes, "none"])},
        {"quantity": draw.choice(list(sweep.quantities))},
        {"at": {**view.at, **sweep.keys(cell, view.axes)}},
        {"at": {**view.at, **sweep.keys(cell, [selector])}},
        {"step": draw.randrange(100)},
    ]
    if draw.random() < 0.2:
        session.choose_run(int(sweep.cells.run[cell]))
    else:
        session.change(**draw.choice(actions))


@pytest.mark.parametrize("store", ["varied", "treated"])
def test_the_address_reopens_the_view_after_any_actions_and_going_back(request, store):
    library, draw = Library(source(request.getfixturevalue(store))), random.Random(3)
    session = Session(library, View())
    address, history = Address(session), []
    for _ in range(300):
        if history and draw.random() < 0.15:
            query, view = history.pop()
            address._handle_msg(query)
            assert (session.view, address.entry["is_new"]) == (view, False)
        else:
            history.append((address.entry["query"], session.view))
            act(session, draw)
        assert Session(library, View.from_query(address.entry["query"])).view == session.view


def test_the_untreated_cell_gives_the_twin_at_the_same_step_and_scale(treated):
    session, shown = opened(source(treated), "x=added_cytokine&y=none&added_cytokine=0.02")
    runs = study.open_study(treated).run.sel(treatment_stop=100)
    session.change(at={**session.view.at, "treatment_stop": "100.0"})
    session.choose_run(int(runs.sel(added_cytokine=0.02, seed=3)))
    session.change(step=80)
    image = shown.get_root().select_one({"name": "infected_at"})
    side = list(image.data["side"])
    session.change(at={**session.view.at, "added_cytokine": "0.0"})
    assert (session.view.run, session.view.step) == (runs.sel(added_cytokine=0, seed=3), 80)
    assert list(image.data["side"]) == side


def test_pooled_runs_have_labels_that_tell_them_apart(treated):
    query = "x=added_cytokine&y=none&added_cytokine=0.02&treatment_stop=all"
    _, shown = opened(source(treated), query)
    labels = [item["label"] for item in items(shown)]
    assert len(set(labels)) == len(labels) == 8
    assert max(map(len, labels)) <= 12
    assert "treatment_stop" in text(shown, "caption")


def test_a_replaced_store_shows_its_own_lesion_under_the_same_number(spec, client, tmp_path):
    stores = [tmp_path / "one.zarr", tmp_path / "other.zarr"]
    for store, gamma in zip(stores, (3.0, 1.0), strict=True):
        study.run(spec | {"sweeps": {"one": {"gamma": gamma}}}, store, client, progress=False)
    session, shown = opened(source(stores[0]))
    image, picture = shown.get_root().select_one({"name": "infected_at"}), items(shown)[0]["image"]
    shutil.rmtree(stores[0])
    shutil.copytree(stores[1], stores[0])
    session.refresh()
    assert np.isfinite(image.data["image"][0]).sum() == study.open_runs(stores[1]).cells.item()
    assert items(shown)[0]["image"] != picture


def test_a_cell_without_a_finished_run_says_so(varied):
    ds = study.open_study(varied, sweep="seeds")
    shown = study.explore(ds.assign(done=ds.done & False))
    assert text(shown, "verdict") == "No run of this cell is finished yet."


def test_a_dataset_brings_its_own_measures_and_coordinates(grid):
    ds = grid.assign(speed=grid.radius / grid.steps).assign_coords(strength=grid.gamma * 2)
    menus = {menu.label: menu for menu in study.explore(ds).select(pn.widgets.Select)}
    assert "strength" in menus["Horizontal"].values
    assert "speed" in menus["Quantity"].values


def test_two_models_show_and_v_waits_for_the_code(client, tmp_path):
    spec, store = own_models.write(tmp_path), tmp_path / "own.zarr"
    study.run(spec, store, client, progress=False)
    for model in (None, tmp_path / "late.py"):
        session, shown = opened(source(store, model), "x=model&y=lag&lag=6")
        for name in ("paper", "healing", "Late"):
            session.change(at={**session.view.at, "model": name})
            assert f"model = {name}" in text(shown, "cell")
            said = " ".join(str(pane.object) for pane in shown.select(pn.pane.HTML))
            assert ("--model FILE.py" in said) == (name == "Late" and model is None)
