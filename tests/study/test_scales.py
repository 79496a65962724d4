"""Stored runs at other scales than the paper's."""

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import analysis
import study


@pytest.fixture(scope="module")
def scales(client, tmp_path_factory):
    """Fine trees, and thin ones on a fine lattice."""
    sweeps = {
        "fine": {"gamma": 1.5, "Dv": 0.01},
        "thin": {"gamma": 3.0, "dt": 0.5, "dx": 0.006},
    }
    spec = {
        "name": "scales",
        "parameters": {"type": "A", "size": 400, "stop_radius": 0.4, "seed": {"count": 6}},
        "sweeps": sweeps,
    }
    return study.run(spec, tmp_path_factory.mktemp("scales") / "s.zarr", client, progress=False)


def test_no_tree_is_geographic_for_being_fine_or_thin(scales):
    assert (scales.morphology == "dendritic").all()
    assert (scales.paper_class == "geographic").any()


def test_a_run_has_the_tips_of_its_picture_and_of_its_array(scales, tmp_path):
    run = scales.isel(run=0)
    mask = run.infected_at.notnull().compute()
    Image.fromarray(mask.values).save(tmp_path / "run.png")
    expected = np.sort(run.bulb_ratio.dropna("free_tip"))
    for image in (tmp_path / "run.png", mask.values, xr.DataArray(mask.values)):
        table = analysis.measure_images(image, tips=True)
        np.testing.assert_allclose(np.sort(table.bulb_ratio), expected, rtol=1e-6)


def test_anisotropy_is_the_mean_of_cos_4_theta_weighted_by_r_squared(scales):
    run = scales.isel(run=-1)
    rows, columns = np.nonzero(run.infected_at.notnull().values)
    z = (columns - 200) + 1j * (rows - 200)
    expected = np.average(np.cos(4 * np.angle(z)), weights=abs(z) ** 2)
    assert run.anisotropy.item() == pytest.approx(expected)
