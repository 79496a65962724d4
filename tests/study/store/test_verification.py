"""Damage to any file is an error to a reader, is found by `verify`, and is made good by `run`."""

import json
import shutil

import pytest
import xarray as xr

import study
from tests.studies import assert_same_values, small


def flip(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)


HARMS = {
    "flip": flip,
    "truncate": lambda file: file.write_bytes(file.read_bytes()[:-5]),
    "empty": lambda file: file.write_bytes(b""),
    "delete": lambda file: file.unlink(),
}


@pytest.mark.parametrize("harm", HARMS)
def test_no_harm_to_any_chunk_gives_a_wrong_value(store, harm):
    for name in ("infected_at", "u", "v", "profile", "root", "morphology", "steps", "seed", "done"):
        file = min((store / name).glob("c.*"))
        kept = file.read_bytes()
        HARMS[harm](file)
        with pytest.raises(study.DamageError, match="status --verify"):
            study.open_runs(store)[name].compute()
        file.write_bytes(kept)


@pytest.mark.parametrize(
    ("pattern", "harm", "simulations"),
    [
        ("infected_at/c.3.0.0", "flip", 1),
        ("u/c.3.0.0.0", "truncate", 1),
        ("v/c.3.0.0.0", "delete", 1),
        ("profile/c.0.0.0", "flip", 0),
        ("profile/c.0.0.0", "delete", 0),
        ("root/c.0.0", "empty", 0),
        ("branch_nodes/c.0.0", "delete", 0),
        ("steps/c.0", "flip", 8),
        ("done/c.0", "delete", 0),
        ("stage/c.0", "flip", 0),
        ("failure/c.0", "flip", 0),
        ("gamma/c.0", "flip", 0),
        ("run/c.0", "delete", 0),
        ("x/c.0", "flip", 0),
        ("zarr.json", "truncate", 0),
        ("zarr.json", "delete", 0),
        ("_keratitis/spare/type/c.0", "flip", 0),
        ("_keratitis/sweeps/*", "flip", 0),
    ],
)
def test_verify_then_run_restores_the_study(
    cli, client, store, finished, simulated, pattern, harm, simulations
):
    HARMS[harm](next(store.glob(pattern)))
    status, out, _ = cli("status", store, "--verify")
    assert (status, "Damaged" in out) == (1, True)
    study.run(small(), store, client)
    assert len(simulated) == simulations
    assert_same_values(store, finished)
    plain = (xr.open_zarr(each, drop_variables="made_at") for each in (store, finished))
    xr.testing.assert_equal(*plain)
    assert cli("status", store, "--verify")[:2] == (
        0,
        "small: 8 runs: 8 done, 0 failed, 0 pending\nEvery checksum holds.\n",
    )


def test_verify_names_the_run_and_any_spec_makes_it_again(cli, client, store, finished):
    flip(store / "v" / "c.7.0.0.0")
    found = json.loads(cli("status", store, "--verify", "--json")[1])
    assert found["damaged"] == [
        {"run": 7, "parameters": "type=E, gamma=3.0, seed=1, size=128", "variables": ["v"]}
    ]
    assert (found["done"], found["pending"]) == (7, 1)
    assert study.open_runs(store).isel(run=7).v.isnull().all()
    study.run(small(type="A"), store, client)
    assert_same_values(store, finished)


def test_a_changed_digit_in_the_root_is_damage(store):
    root = store / "zarr.json"
    root.write_text(root.read_text().replace("0.012", "0.013"))
    with pytest.raises(study.DamageError, match=r"zarr\.json is corrupt"):
        study.open_study(store)


def test_a_store_that_lost_its_root_is_never_started_afresh(client, store):
    (store / "zarr.json").unlink()
    with pytest.raises(study.DamageError):
        study.run(small(), store, client)
    shutil.rmtree(store / "_keratitis" / "spare")
    with pytest.raises(study.StudyError, match="left as it is"):
        study.run(small(), store, client)


def test_measuring_again_replaces_a_corrupt_lattice(client, store, finished, simulated):
    flip(store / "infected_at" / "c.2.0.0")
    for settings in ({"tip_start": 0.3}, {}):
        study.run(small(settings), store, client)
    assert len(simulated) == 1
    assert_same_values(store, finished)
