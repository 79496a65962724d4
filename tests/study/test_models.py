"""Studies of a user's own models, from the spec to the store and back."""

import io
import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analysis
import sims
import study
from sims.models import Delayed, Healing
from study.reading.selection import select_run
from tests.studies import chunk_files, small
from tests.study import own_models

LATTICE = {"gamma": 2.0, "size": 96, "stop_radius": 0.3, "max_steps": 400}


@pytest.fixture(scope="module")
def made(client, tmp_path_factory):
    spec = own_models.write(tmp_path_factory.mktemp("own"))
    study.run(spec, spec.with_suffix(".zarr"), client, progress=False)
    return spec.parent


@pytest.fixture
def own(made, tmp_path):
    """The store, in a copy of its folder."""
    return shutil.copytree(made, tmp_path, dirs_exist_ok=True) / "own.zarr"


@pytest.fixture
def rerun(own, client):
    return lambda: study.run(own.with_suffix(".toml"), own, client, progress=False)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_field_is_an_axis_and_a_model_that_lacks_it_is_run_once(own):
    ds, runs = study.open_study(own), study.open_runs(own)
    assert ds.done.sizes == {"model": 3, "lag": 2, "seed": 2}
    assert ds.model.values.tolist() == ["Late", "healing", "paper"]
    assert runs.sizes["run"] == runs.done.sum() == len(study.run_table(ds)) == 8
    assert runs.lag.notnull().values.tolist() == (runs.model == "Late").values.tolist()
    assert ds.lag.attrs["long_name"] == "Steps until secretion"
    expected = sims.simulate(Delayed(lag=6, seed=1, **LATTICE), solver="dense")
    run = ds.sel(model="Late", lag=6, seed=1)
    np.testing.assert_array_equal(run.infected_at.fillna(-1), expected.infected_at)
    np.testing.assert_array_equal(*ds.infected_at.sel(model=["Late", "paper"], lag=0))
    assert xr.open_zarr(own).model.values.tolist() == runs.model_id.values.tolist()


def test_healing_is_stored_and_what_is_left_is_measured(own, cli):
    ds = study.open_study(own).sel(lag=0, seed=0)
    run, lesion = ds.sel(model="healing"), sims.simulate(Healing(healing_rate=0.02, **LATTICE))
    assert 0 < lesion.cells < len(lesion.infections[0])
    np.testing.assert_array_equal(run.healed_at.fillna(-1), lesion.healed_at)
    np.testing.assert_array_equal(run.u[-1], lesion.u())
    np.testing.assert_allclose(study.trajectory(run).v[40], lesion.v(40), atol=1e-9)
    assert run.cells == lesion.cells
    assert ds.healed_at.sel(model=["Late", "paper"]).isnull().all()
    assert cli("status", own, "--verify")[0] == 0
    (own / "healed_at" / f"c.{int(run.run)}.0.0").unlink()
    assert "healed_at" in cli("status", own, "--verify")[1]


def test_a_lesion_that_heals_wholly_has_no_size(client, tmp_path):
    spec = small(model="healing", type="A", gamma=1, alpha=0.01, healing_rate=1.0, seed=0)
    run = study.run(spec, tmp_path / "s", client, progress=False).squeeze("run")
    assert (run.done, run.cells, run.area, run.tips, run.morphology) == (1, 0, 0, 0, "arrested")
    assert run.solidity.isnull()


def test_a_comment_or_a_default_makes_no_new_runs(own, rerun, simulated):
    edit(own.with_name("late.py"), "    def secretion", "    # A remark.\n    def secretion")
    edit(own.with_name("late.py"), "Field(12", "Field(7")
    runs = rerun()
    assert simulated == []
    assert any("A remark" in each["source"] for each in json.loads(runs.attrs["models"]).values())


def test_an_edit_to_a_helper_makes_another_model_and_loses_no_run(own, rerun, simulated, cli):
    before, images = study.open_runs(own), chunk_files(own, "infected_at")
    old = before.model_id.values[0]
    edit(own.with_name("onset.py"), ">=", "> ")
    runs = rerun()
    assert len(simulated) == 4
    assert runs.model.values.tolist() == [old] * 4 + before.model.values[4:].tolist() + ["Late"] * 4
    assert images.items() < chunk_files(own, "infected_at").items()
    assert runs.cells[10] == sims.simulate(Delayed(lag=7, **LATTICE)).cells
    assert "age >= lag" in cli("export", own, "--source", old)[1]
    assert "age >  lag" in cli("export", own, "--source", "Late")[1]
    assert old in cli("status", own)[1]
    edit(own.with_name("onset.py"), "> ", ">=")
    assert rerun().model.values.tolist()[:8] == before.model.values.tolist()


def test_two_stores_with_two_versions_are_not_pooled(own, client):
    edit(own.with_name("onset.py"), ">=", "> ")
    other = study.run(own.with_suffix(".toml"), own.with_name("other"), client, progress=False)
    joined = xr.concat([study.open_runs(own), other], "run")
    assert len(study.run_table(joined)) == 12
    with pytest.raises(ValueError, match="versions of a model"):
        analysis.phase_table(joined, "lag", "model")


def test_reading_runs_no_code_and_says_how_to_name_it(own, cli):
    for name in ("late.py", "onset.py"):
        own.with_name(name).write_text("open('ran', 'w')")
    ds = study.open_study(own)
    run = ds.sel(model="Late", lag=6, seed=0)
    assert study.trajectory(run).u[-1].sum() == run.cells
    cells = study.map_runs(lambda lesion: {"left": lesion.cells}, ds, progress=False)
    np.testing.assert_array_equal(cells.left, ds.cells)
    for command in ("status", "stats", "export"):
        assert cli(command, own)[0] == 0
    with pytest.raises(ValueError, match=r"--model FILE\.py"):
        study.trajectory(run).v[10].compute()
    assert not own.with_name("ran").exists()


def test_the_named_file_gives_exact_v_unless_it_was_edited(own):
    file = own.with_name("late.py")
    run = study.open_study(own, model=file).sel(model="Late", lag=6, seed=0)
    expected = sims.simulate(Delayed(lag=6, **LATTICE), solver="dense")
    np.testing.assert_allclose(study.trajectory(run).v[30], expected.v(30), atol=1e-9)
    unnamed = study.open_study(own).sel(model="Late", lag=6)
    for runs in (unnamed, unnamed.isel(seed=[0])):
        found = study.trajectory(runs, [30], model=file).v[0, 0]
        np.testing.assert_allclose(found, expected.v(30), atol=1e-9)
    edit(file, "0.5", "0.4")
    with pytest.raises(study.StudyError, match=r"Late has been edited.*--source Late@"):
        study.open_runs(own, model=f"{file}:Late")
    assert "onset" not in sys.modules


def test_a_movie_needs_the_code_only_where_v_does(own, cli):
    film = ("movie", own, "--frames", 3, "-o", own.with_name("film.gif"), "--where")
    assert cli(*film, "model=healing,seed=0")[0] == 0
    status, _, errors = cli(*film, "model=Late,lag=6,seed=0")
    assert (status, errors.count("--model FILE.py")) == (2, 1)
    assert cli(*film, "model=Late,lag=6,seed=0", "--model", own.with_name("late.py"))[0] == 0


def test_a_report_without_frames_says_how_to_get_v(own, cli, client):
    spec, bare = own.with_suffix(".toml"), own.with_name("bare.zarr")
    edit(spec, "frames = 2", "frames = 0")
    edit(spec, '["paper", "late.py:Late", "healing"]', '"late.py:Late"')
    edit(spec, "healing_rate = 0.02", "")
    study.run(spec, bare, client, progress=False)
    for named in ((), ("--model", own.with_name("late.py"))):
        assert cli("report", bare, *named)[0] == 0
        assert ("with --model FILE" in bare.with_suffix(".html").read_text()) == (not named)


def test_other_settings_measure_again_without_the_code(own, client, simulated):
    spec = {"parameters": LATTICE | {"type": "A"}, "output": {"frames": 2}}
    before = study.open_runs(own).area
    runs = study.run(spec | {"analysis": {"max_branches": 2}}, own, client, progress=False)
    assert (simulated, runs.sizes["branch"]) == ([], 2)
    np.testing.assert_array_equal(runs.area, before)


def test_a_store_of_the_papers_model_gains_another(store, client):
    class Weak(sims.Model):
        share: float = 0.5

        def secretion(self):
            return self.share * self.n / 10

    opened = study.open_runs(store)
    spec = small(model=[Weak, "paper"], type="A", gamma=3.0, seed=0, n=[10, 20])
    runs = study.run(spec, store, client, progress=False)
    assert runs.model.values.tolist() == ["paper"] * 8 + ["Weak"] * 2
    xr.testing.assert_equal(opened.u, runs.u[:8].reset_coords("share", drop=True))
    # The rule reads n, which type A would ignore.
    assert len(study.run_table(study.open_study(store))) == 3
    assert runs.cells[8] != runs.cells[9]


def test_tables_and_selections_know_the_fields(own, cli):
    table = pd.read_csv(io.StringIO(cli("export", own)[1]))
    assert table.groupby("model").lag.count().to_dict() == {"Late": 4, "healing": 0, "paper": 0}
    phases = analysis.phase_table(study.open_study(own), "lag", "model")
    assert len(phases) == 6
    assert select_run(own, "lag=6,seed=1").run == 3
    assert select_run(own, "model=paper,lag=6,seed=1").run == 7
    assert "8 runs: 0 new, 8 stored" in cli("plan", "own.toml")[1]


def test_a_rule_that_fails_is_one_message_with_its_line(own, cli, client):
    edit(own.with_name("late.py"), "return started(", "return self.nothing * started(")
    status, _, err = cli("plan", "own.toml")
    assert (status, err.count("Late.secretion (late.py, line 16) raised AttributeError")) == (2, 1)
    status, _, err = cli("run", "own.toml", "--scheduler", client.scheduler.address, "--no-report")
    assert (status, err.count("late.py, line 16")) == (1, 1)
    assert "and 3 more" in err


def test_a_field_cannot_change_between_number_and_text(own, rerun):
    edit(own.with_name("late.py"), 'Literal["sharp", "half"] = "sharp"', "int = 0")
    with pytest.raises(study.StudyError, match="onset is a number in one of"):
        rerun()


def test_init_writes_a_model_and_its_spec(cli):
    assert cli("init", "model")[1].split() == ["model.toml", "model.py"]
    assert "'lag': 4" in repr(study.load_spec("model.toml"))


def test_infer_names_the_model_and_says_how_often_it_confuses_them(client, tmp_path):
    models = {
        "model": ["paper", "healing"],
        "type": "A",
        "healing_rate": 0.1,
        "seed": {"count": 30},
    }
    ds = study.run(small(**LATTICE, **models), tmp_path / "two.zarr", client, progress=False)
    lesion = sims.simulate(Healing(healing_rate=0.1, seed=99, **LATTICE))
    found = analysis.infer(lesion.u() > 0, ds, scale=0.012)
    assert found.table.set_index("parameter").probability["model=healing"] > 0.8
    assert (np.diag(found.model_confusion) > 0.8).all()
