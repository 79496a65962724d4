"""Inference from a real store, on lesions that it has not seen."""

import io
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

import analysis
import sims
import study
from analysis.errors import InputError
from analysis.inference.features import FEATURES
from analysis.inference.reference import Reference
from analysis.inference.summaries import fit_verdict
from analysis.inference.unknowns import Draws, Number
from tests.drawings import DX, lesion_image, other_shapes

MAGNIFICATION = 2
SCALE = DX / MAGNIFICATION
GAMMAS = np.geomspace(0.8, 2.6, 12)
FIXED = {"type": "E", "size": 128, "max_steps": 500}
SWEEPS = {
    "sample": {
        "gamma": {"low": 0.6, "high": 3.0, "scale": "log"},
        "stop_radius": {"low": 0.25, "high": 0.45},
        "sample": {"method": "sobol", "points": 200},
    },
    # Type A stands in two cells, and the limbal runs are the larger.
    "grid": {
        "type": ["A", "E"],
        "n": [2, 10],
        "seed": {"count": 6},
        "cases": [
            {"gamma": 1.0, "stop_radius": 0.15},
            {"gamma": 1.5, "C": 0.001, "stop_radius": 0.4, "max_steps": 400},
        ],
    },
}


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("inference") / "small.zarr"
    spec = {"name": "small", "parameters": FIXED, "sweeps": SWEEPS, "output": {"frames": 0}}
    study.run(spec, path, client, progress=False)
    return path


@pytest.fixture(scope="module")
def images(tmp_path_factory):
    """Folders of fresh lesions, in the order of `GAMMAS`, and of other shapes."""
    folder = tmp_path_factory.mktemp("images")
    masks = {f"shapes/{name}": mask for name, mask in other_shapes(80).items()}
    for k, gamma in enumerate(GAMMAS):
        parameters = sims.Parameters(**FIXED, gamma=gamma, stop_radius=0.35, seed=99)
        cells = sims.simulate(parameters).infections[:2]
        way = ("cells", "discs")[k % 2]
        masks[f"lesions/{k:02}"] = lesion_image(*cells, way, 31 * k, MAGNIFICATION)
    masks["cut"] = masks["lesions/03"][40:]
    for name, mask in masks.items():
        (folder / name).parent.mkdir(exist_ok=True)
        Image.fromarray(mask).save(folder / f"{name}.png")
    return folder


@pytest.fixture(scope="module")
def inferred(store, images):
    paths = [images / name for name in ("lesions", "shapes", "cut.png", "absent.png")]
    return analysis.infer(paths, study.open_study(store, sweep="sample"), scale=SCALE)


def written(store):
    return {path: path.stat().st_mtime_ns for path in store.rglob("*")}


def rows_of(inferred, part):
    table = inferred.table
    return table[table.image.str.contains(part) & (table.parameter != "stop_radius")]


def test_fresh_lesions_fit_and_give_their_gamma(inferred):
    found = rows_of(inferred, "lesions")
    assert found.fits.all()
    assert ((found.low <= GAMMAS) & (found.high >= GAMMAS)).sum() >= 9
    assert np.square(np.log(found["median"] / GAMMAS)).mean() < 0.25 * np.log(GAMMAS).var()
    assert found.iloc[0][["prior_low", "prior_high"]].tolist() == pytest.approx([0.65, 2.77], 0.02)


def test_other_shapes_get_a_reason_and_no_answer(inferred):
    found = rows_of(inferred, "shapes")
    # A small star has the descriptors of a lobed lesion, as docs/inference.md says.
    found = found[~found.image.str.endswith("star.png")]
    assert len(found) == 7
    assert (found.fit_p < 0.01).all()
    assert found[["median", "low", "high"]].isna().all(axis=None)
    assert found.notes.str.contains(f"does not make this shape.*(?:{'|'.join(FEATURES)}) is").all()
    assert not inferred.draws.weight.sel(image=list(found.image)).any()


def test_a_cut_lesion_and_a_bad_file_are_named(inferred):
    (cut,) = rows_of(inferred, "cut.png").itertuples()
    assert cut.cut
    assert "cut by the picture's edge" in cut.notes
    assert not rows_of(inferred, "lesions").cut.any()
    assert "cannot be opened" in rows_of(inferred, "absent").error.item()


def test_a_lesion_beyond_the_sweep_s_range_is_said_to_be(store, images):
    ds = study.open_study(store, sweep="sample")
    paths = [images / "lesions" / f"{k:02}.png" for k in (3, 8)]
    table = analysis.infer(paths, ds.isel(case=ds.gamma.values < 1.45), scale=SCALE).table
    said = table[table.parameter == "gamma"].notes.fillna("").str.contains("gamma may lie beyond")
    assert said.tolist() == [False, True]


def test_a_median_just_inside_the_range_gets_the_note():
    number = Number("Dv", np.geomspace(0.015, 0.2, 400), log=True)

    def noted(median):
        weights = np.exp(-0.5 * np.square(np.log(number.values / median) / 0.02))
        return number.is_at_an_end(Draws(np.arange(400), weights / weights.sum()))

    assert [noted(median) for median in (0.0155, 0.05, 0.15, 0.195)] == [True, False, False, True]


def test_a_poor_fit_is_not_worded_as_a_good_one(inferred):
    answer = inferred._results[0]
    poor, good = (fit_verdict(replace(answer, fit_p=p)) for p in (0.013, 0.73))
    assert "a poor fit: only 1% of simulated lesions lie as far" in poor
    assert "a good fit: 73% of" in good
    assert "does not show the model to be right" in good


def test_each_image_may_have_its_own_scale(store, images, inferred, tmp_path):
    ds, first = study.open_study(store, sweep="sample"), images / "lesions" / "03.png"
    Image.fromarray(np.array(Image.open(first)).repeat(2, 0).repeat(2, 1)).save(tmp_path / "2.png")
    table = analysis.infer([first, tmp_path / "2.png"], ds, scale=[SCALE, SCALE / 2]).table
    found = table[table.parameter == "gamma"]
    assert found.scale.tolist() == [SCALE, SCALE / 2]
    assert found["median"].iloc[1] == pytest.approx(found["median"].iloc[0], rel=0.1)
    for scale, cure in (([1, 2], "2 values for 1 image"), ("big", "scale is 'big'"), ([0], "is 0")):
        with pytest.raises(InputError, match=cure):
            analysis.infer(first, ds, scale=scale)


def test_a_speck_at_the_border_does_not_cut_the_lesion(store, images, tmp_path):
    mask = np.pad(np.array(Image.open(images / "lesions" / "03.png")), 50)
    mask[1, 1] = True
    Image.fromarray(mask).save(tmp_path / "speck.png")
    ds = study.open_study(store, sweep="grid")
    assert not analysis.infer(tmp_path / "speck.png", ds, scale=SCALE).table.cut.any()


def test_lesions_are_numbered_as_measure_numbers_them(store, tmp_path):
    photograph = np.full((400, 600, 3), (20, 30, 110), np.uint8)
    photograph[150:230, 100:180] = photograph[170:220, 400:450] = (60, 230, 90)
    Image.fromarray(gaussian_filter(photograph, (1.5, 1.5, 0))).save(path := tmp_path / "two.png")
    ds = study.open_study(store, sweep="grid")
    found = analysis.infer(path, ds, scale=SCALE, lesion="green").table.drop_duplicates("image")
    measured = analysis.measure_images(path, lesion="green").lesion_number.unique().tolist()
    assert found.lesion_number.tolist() == measured == [0, 1]
    assert found.image.tolist() == [f"{path}#0", f"{path}#1"]


def test_the_draws_give_the_table(inferred):
    found = rows_of(inferred, "lesions")
    draws = inferred.draws.sel(image=list(found.image))
    np.testing.assert_allclose(draws.weight.sum("draw"), 1)
    medians = draws.gamma.weighted(draws.weight).quantile(0.5, dim="draw")
    np.testing.assert_allclose(medians, found["median"], rtol=0.02)


def test_nothing_of_time_or_the_focus_counts(store, images, inferred):
    ds = study.open_study(store, sweep="sample")[list(FEATURES)]
    alone = analysis.infer(images / "lesions" / "00.png", ds, scale=SCALE).table
    whole = inferred.table.iloc[:2].drop(columns=["notes", "error"])
    pd.testing.assert_frame_equal(alone[whole.columns], whole)


def test_a_store_from_before_some_features_has_them_measured(store):
    ds = study.open_study(store, sweep="grid")
    old = Reference(ds.assign(solidity=ds.solidity * np.nan))
    assert len(old) == 36
    ours, stored = old.features.copy(), Reference(ds).features.copy()
    # A picture does not show the focus, so it may have one more tip.
    assert (abs(ours.pop("tips") - stored.pop("tips")) <= 1).all()
    pd.testing.assert_frame_equal(ours.where(stored.notna()), stored, rtol=0.2, check_dtype=False)
    assert "`keratitis run`" in old.notes[-1]


def test_the_command_and_its_page(cli, store, images, tmp_path, page):
    odd = shutil.copy(images / "lesions" / "06.png", tmp_path / "=<b>x.png")
    before = written(store)
    status, out, err = cli(
        *("infer", odd.name, images / "shapes" / "disc.png", "absent.png", "--study", store),
        *("--sweep", "grid", "--scale", SCALE, "--csv", "-o", "seen.html"),
    )
    assert status == 1
    assert "absent.png: not measured" in err
    assert written(store) == before
    table = pd.read_csv(io.StringIO(out))
    assert list(table)[:6] == ["image", "fit_p", "parameter", "median", "low", "high"]
    found = table[table.image == "'=<b>x.png"].set_index("parameter")
    assert found.probability[["type=A", "type=E"]].sum() == pytest.approx(1)
    # Every run of its size is limbal, which is no evidence.
    assert found.probability["limbal"] == found.prior_probability["limbal"]
    assert "cannot tell the limbus from size" in found.notes["limbal"]

    page.goto((tmp_path / "seen.html").as_uri())
    assert page.locator("h2").all_inner_texts() == [odd.name, "disc.png", "absent.png", "Checks"]
    fitting, disc = page.locator("section").all()[:2]
    assert fitting.locator("figure").count() == 2
    assert disc.locator("figure").count() == 1
    assert "does not make this shape" in disc.inner_text()
    assert "2 lesions against the 36 runs" in page.inner_text(".summary")
    assert "1 image could not be measured" in page.inner_text(".summary")
    assert f"{SCALE:g} mm per pixel" in fitting.inner_text()
    assert "gamma: Secretion rate" in fitting.inner_text()
    assert "auc: the area under the ROC curve" in page.inner_text("body")
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    words = page.inner_text("body").replace("keratitis-study", "")
    assert not re.search("(?i)keratitis|herpe|zoster|hsv|vzv", words)


def test_without_an_image_it_prints_the_checks(cli, store):
    status, out, _ = cli("infer", "--study", store, "--sweep", "grid")
    assert status == 0
    assert re.search(r"(?s)coverage.*gamma.*taken for", out)
    assert not list(store.parent.glob("*.html"))


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["x.png", "--sweep", "grid"], "give --scale"),
        (["x.png", "--sweep", "grid", "--scale", "0"], "above 0"),
        ([], "--sweep. It has: sample, grid"),
    ],
)
def test_bad_options_are_refused(cli, store, words, cure):
    status, out, err = cli("infer", *words, "--study", store)
    assert (status, out) == (2, "")
    assert cure in err
