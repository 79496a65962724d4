"""The map in the explorer and in the report."""

import base64
import io

import numpy as np
import pytest
from PIL import Image

import study
from analysis.explorer.app import page as explorer_page
from analysis.explorer.session import Library, Session
from analysis.explorer.view import View
from analysis.report.embedding import embedding_sections
from analysis.report.writing import write_report
from study.reading.opening import source
from tests.embedding import TESTED
from tests.studies import small
from tests.visitor import Visitor, serving

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=120_000)


def label(run):
    return f"type = {run.type.item()}, gamma = {run.gamma.item():g}, seed = {run.seed.item()}"


def assert_pictures(url, store, number):
    """Of all the study's lesions, the picture is most like that run's."""

    def cropped(image):
        return np.asarray(image.crop(image.getbbox()).resize((64, 64)), float).ravel()

    shown = cropped(Image.open(io.BytesIO(base64.b64decode(url.split(",")[1]))).convert("L"))
    lesions = study.open_runs(store).infected_at.notnull().values
    likeness = [np.corrcoef(shown, cropped(Image.fromarray(u).convert("L")))[0, 1] for u in lesions]
    assert np.argmax(likeness) == number


def test_the_explorer_colours_scores_and_opens_the_map_s_runs(page, embedded):
    found = study.open_embedding(embedded)
    run = found.isel(run=3)
    with serving(embedded) as address:
        visitor = Visitor(page)
        visitor.open(address)
        page.get_by_role("button", name="Embedding").click()
        visitor.menu("colour").select_option(label="Colour by gamma")
        page.wait_for_url("**colour=gamma*")
        page.reload()
        visitor.wait_for_figures("umap")
        score = np.mean(found.gamma.values == found.gamma.values[found.neighbour])
        expect(page.locator(".score")).to_contain_text(f"accuracy {score:.1%}")
        expect(page.locator(".score")).to_contain_text(f"chance {3 / 7:.1%}")
        runs, colours = visitor.read(
            "umap", "['run', 'colour'].map(c => Array.from(model.renderers[0].data_source.data[c]))"
        )
        assert (
            len(set(colours)) == len(set(zip(colours, found.gamma.values[runs], strict=True))) == 2
        )

        page.mouse.move(*visitor.place("umap", *run.umap.values.tolist()))
        tooltip = page.locator(".bk-tooltip-content").filter(has_text="seed")
        expect(tooltip).to_have_text(label(run))
        assert_pictures(tooltip.locator("img").get_attribute("src"), embedded, 3)
        visitor.click("umap", *run.umap.values.tolist())
        expect(page.locator(".run h2")).to_have_text(label(run))
        visitor.wait_for("ring", f"model.data.x[0] == {run.umap.values[0].item()}")
        page.close()


def test_the_report_shows_a_lesion_where_its_point_is(page, embedded, tmp_path):
    found = study.open_embedding(embedded)
    write_report(source(embedded), tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    figure = page.locator("figure[data-name=umap]")
    figure.scroll_into_view_if_needed()
    places = []
    for number in found.run.values.tolist():
        spot = figure.locator("b").filter(has_text=label(found.sel(run=number)))
        box = spot.bounding_box()
        places.append((box["x"], -box["y"]))
    for axis in (0, 1):
        assert np.corrcoef(np.array(places)[:, axis], found.umap[:, axis])[0, 1] > 0.999
    middle = {"x": box["x"] + 4, "y": box["y"] + 4, "width": 2, "height": 2}
    assert np.asarray(Image.open(io.BytesIO(page.screenshot(clip=middle)))).min() < 100
    expect(spot.locator("span")).to_be_hidden()
    spot.hover()
    expect(spot.locator("span")).to_be_visible()
    assert_pictures(spot.locator("span").get_attribute("style").rstrip(")"), embedded, number)
    expect(page.locator("[data-name=separation] tbody tr").first).to_contain_text(f"{3 / 7:.1%}")


def mapped_runs(root):
    return sorted(root.select_one({"name": "umap"}).renderers[0].data_source.data.get("run", ()))


def test_an_open_explorer_follows_the_map_into_another_sweep(cli, store, client):
    session = Session(Library(source(store)), View(tab="Embedding"))
    root = explorer_page(session).get_root()
    study.run(small() | {"sweeps": {"more": {"gamma": 4.0}}}, store, client, progress=False)
    session.refresh()
    cli("embed", store, "--encoder", TESTED, "--all")
    session.refresh()
    assert mapped_runs(root) == list(range(12))
    session.choose_run(11)
    assert (session.view.sweep, session.view.run, session.view.tab) == ("more", 11, "Embedding")


def test_a_map_of_other_settings_is_not_shown(store, client):
    study.run(small({"smoothing_alpha": 0.2}), store, client, progress=False)
    ((note,),) = [section.blocks for section in embedding_sections(source(store))]
    assert "`keratitis embed` brings it up to date" in note.text
    root = explorer_page(Session(Library(source(store)), View(tab="Embedding"))).get_root()
    assert mapped_runs(root) == []
