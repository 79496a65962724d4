"""A store of each format, written by `keratitis run` and `keratitis embed`, and never again."""

import json

import numpy as np
import pytest
import xarray as xr

import sims
import study
from sims.models import Delayed
from sims.parameters import TREATMENT
from tests.studies import by_identity, chunk_files
from tests.study import own_models
from tests.study.store.journal import frozen


@pytest.fixture(params=[1, 2, 3])
def version(request):
    return request.param


@pytest.fixture
def old(version, tmp_path):
    return frozen(version, tmp_path)


def test_its_values_are_the_ones_that_were_stored(old, version):
    ds = study.open_study(old, "grid")
    assert ds.attrs["format_version"] == version
    assert ds.done.sizes == {"type": 2, "gamma": 2, "seed": 2}
    assert ds.steps.values.ravel().tolist() == [134, 153, 184, 240, 155, 125, 313, 434]
    assert ds.cells.values.ravel().tolist() == [3190, 3328, 871, 930, 2410, 2049, 461, 601]
    tips = [4, 6, 4, 3, 5, 3, 2, 3] if version < 3 else [3, 5, 5, 5, 4, 5, 2, 3]
    assert ds.tips.values.ravel().tolist() == tips
    assert ds.eligible.values.ravel().tolist() == [0, 0, 1, 1, 0, 0, 0, 1]
    assert (ds.morphology.sel(type="A", gamma=1) == "geographic").all()
    run = ds.sel(type="A", gamma=3, seed=1)
    assert (run.morphology, run.stop_reason) == ("dendritic", "radius")
    np.testing.assert_allclose(run.area, 0.2746694979539171 if version < 3 else 0.147888)
    np.testing.assert_allclose(run.root, [7.3573, 6.1523, 7.21], atol=1e-4)
    np.testing.assert_allclose(run.tip, [4.085, 5.1837, 6.4131], atol=1e-4)
    assert ds.profile.count() == 1019
    np.testing.assert_allclose(ds.profile.sum(), 9729.494221843532)


def test_every_kind_of_sweep_opens(old):
    assert study.open_study(old, "cases").n.values.tolist() == [1, 5]
    assert study.open_study(old, "sample").done.sizes == {"case": 2}
    refined = study.open_study(old, "refine")
    assert (refined.run >= 0).sum() == refined.done.sum() == 6


def test_format_2_holds_treatments_and_solidity(tmp_path):
    ds = study.open_study(frozen(2, tmp_path), "treated")
    assert ds.treatment_stop.values.tolist() == [100, np.inf]
    assert ds.cells.values.tolist() == [[1308, 1992], [914, 376], [1004, 808], [871, 871]]
    np.testing.assert_allclose(ds.solidity[0], [0.741506, 0.664627], atol=1e-6)
    run = ds.isel(case=2).sel(treatment_stop=100)
    treatment = {"treatment_start": 50, "treatment_stop": 100, "added_cytokine": 0.02}
    parameters = sims.Parameters(type="A", gamma=3, size=128, stop_radius=0.4, **treatment)
    lesion = sims.simulate(parameters, solver="dense")
    np.testing.assert_array_equal(run.infected_at.fillna(-1), lesion.infected_at)
    np.testing.assert_allclose(study.trajectory(run).v[75], lesion.v(75), atol=1e-9)


def test_format_3_holds_models_healing_formulas_and_free_tips(tmp_path):
    old = frozen(3, tmp_path)
    np.testing.assert_allclose(study.open_study(old, "grid").bulb_ratio.sum(), 59.26559015189697)
    ds = study.open_study(old, "models", model=own_models.write(tmp_path).with_name("late.py"))
    assert ds.cells.values.tolist() == [[1272, 1210], [941, 1381]]
    assert ds.healed_at.count(["y", "x"]).values.tolist() == [[0, 0], [442, 738]]
    assert ds.Dv.values.tolist() == [0.02, 0.045]
    late = Delayed(lag=6, gamma=2, Dv=0.02, size=128, stop_radius=0.4, max_steps=400)
    found = study.trajectory(ds.sel(model="Late", reach=0.2)).v[40]
    np.testing.assert_allclose(found, sims.simulate(late, solver="dense").v(40), atol=1e-9)


def test_its_images_are_the_models(old):
    run = study.open_study(old, "grid").sel(type="E", gamma=1, seed=1)
    parameters = sims.Parameters(type="E", gamma=1, seed=1, size=128, stop_radius=0.4)
    lesion = sims.simulate(parameters, solver="dense")
    np.testing.assert_array_equal(run.infected_at.fillna(-1), lesion.infected_at)
    np.testing.assert_array_equal(run.u[-1], lesion.u())
    np.testing.assert_allclose(run.v[-1], lesion.v()[::4, ::4], atol=0.005 * lesion.v().max())
    np.testing.assert_allclose(study.trajectory(run).v[50], lesion.v(50), atol=1e-9)


def test_its_embedding_opens(old):
    embedding = study.open_embedding(old)
    assert embedding.features.sizes["run"] == study.open_runs(old).sizes["run"]
    np.testing.assert_allclose(np.linalg.norm(embedding.features, axis=1), 1, rtol=1e-5)
    assert embedding.umap.notnull().all()


@pytest.mark.filterwarnings("error")
def test_plain_xarray_opens_it(old, version):
    newer = ["model"] * (version < 3) + list(TREATMENT) * (version < 2)
    ours = study.open_runs(old).steps
    # The store has a model's identity, and its name and the variables of formulas are derived.
    ours = ours.assign_coords(model=ours.model_id).drop_vars(["reach"] * (version > 2))
    ours = ours.drop_vars([*newer, "model_id", "measured_with"])
    xr.testing.assert_equal(xr.open_zarr(old).steps.compute(), ours)


def test_it_verifies_and_extends_like_a_fresh_one(cli, client, old, tmp_path):
    assert cli("status", old, "--verify")[0] == 0
    spec = json.loads(study.open_runs(old).attrs["specs"])[-1]["text"]
    (tmp_path / "more.toml").write_text(spec.replace("seed = [0, 1]", "seed = [0, 1, 2]"))
    own_models.write(tmp_path)
    before = chunk_files(old, "infected_at", "u", "v")
    for store in (old, tmp_path / "fresh"):
        study.run(tmp_path / "more.toml", store, client)
    assert before.items() < chunk_files(old, "infected_at", "u", "v").items()
    # The old runs were made with other builds of the libraries, which may round differently.
    ours, fresh = by_identity(old), by_identity(tmp_path / "fresh")
    xr.testing.assert_allclose(ours.drop_vars("v"), fresh.drop_vars("v"), rtol=1e-12, atol=0)
    assert (abs(ours.v - fresh.v) <= 0.005 * fresh.v.max(["y_v", "x_v"])).all()
