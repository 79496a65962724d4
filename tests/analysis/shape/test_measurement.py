"""Whole lesions, from their cells to what is stored."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from analysis.settings import Settings
from analysis.shape.measurement import measure_lesion
from analysis.shape.tracing import trace_lesion
from analysis.variables import CLASSES, DESCRIPTORS, MEASUREMENTS

DX = 0.012
DEFAULTS = Settings()


def measured(cells, size=1000, foci=None, arrested=False, settings=DEFAULTS, last_growth=200):
    return measure_lesion(
        *cells,
        size=size,
        dx=DX,
        foci=foci or [(size // 2, size // 2)],
        last_growth=last_growth,
        arrested=arrested,
        settings=settings,
    )


def lesion(body, arm=0, bulb=0, at=(500, 500), size=1000):
    """Cells of a disc with four arms seven cells wide, which may end in bulbs."""
    y, x = np.mgrid[-150:151, -150:151]
    near, far = np.sort(np.abs([y, x]), axis=0)
    inside = (np.hypot(y, x) <= body) | ((near <= 3) & (far <= arm))
    inside |= np.hypot(near, (far - arm) / 2.5) < bulb
    return (np.array([y[inside], x[inside]]) + np.array(at)[:, None]) % size


def assert_follows_schema(values, settings=DEFAULTS):
    assert set(values) == {variable.name for variable in MEASUREMENTS}
    sizes = {"branch": settings.max_branches, "node": values["branch_nodes"].max()}
    sizes["free_tip"] = values["free_tips"]
    for variable in MEASUREMENTS:
        value = np.asarray(values[variable.name])
        assert value.shape == tuple(sizes[dim] for dim in variable.dims)
        assert value.dtype.kind == np.dtype(variable.dtype).kind
        assert variable.dtype == "str" or not np.isinf(value).any()
    assert values["morphology"] in CLASSES


def test_a_disc_in_millimetres():
    values = measured(lesion(100))
    assert values["radius"] == pytest.approx(100 * DX)
    assert values["growth_speed"] == pytest.approx(100 * DX / 200)
    assert values["area"] == pytest.approx(np.pi * (100 * DX) ** 2, rel=0.01)
    assert values["body_radius"] == pytest.approx(100 * DX, rel=0.015)
    assert (values["morphology"], values["paper_class"]) == ("geographic", "geographic")
    assert values["eligible"] == 0


def test_bulbs_are_wider_than_their_roots():
    values = measured(lesion(10, arm=110, bulb=8))
    assert_follows_schema(values)
    assert (values["morphology"], values["eligible"], values["tips"]) == ("dendritic", 1, 4)
    assert values["root"] == pytest.approx(np.full(3, 1.26 * 3 + 2.1), abs=0.8)
    assert values["tip_root_ratio"] == pytest.approx(np.mean(values["tip"] / values["root"]))
    assert values["tip_root_ratio"] > 1.2


@pytest.mark.parametrize(
    ("cells", "arrested", "morphology"),
    [
        (lesion(50, arm=110), False, "tailed"),
        (lesion(50, arm=110), True, "tailed"),
        (lesion(22, arm=70), False, "tailed"),
        (lesion(19, arm=70), True, "dendritic"),
        (lesion(10, arm=30), True, "arrested"),
        (lesion(10, arm=30), False, "dendritic"),
        (lesion(10, arm=110), True, "dendritic"),
        (lesion(100), True, "geographic"),
        (lesion(5), True, "arrested"),
        (lesion(5), False, "geographic"),
    ],
)
def test_classes(cells, arrested, morphology):
    assert measured(cells, arrested=arrested)["morphology"] == morphology


@pytest.mark.parametrize(("body", "eligible"), [(0, 0), (10, 1), (16, 0)])
def test_the_filter_on_the_central_node(body, eligible):
    values = measured(lesion(body, arm=140))
    assert (values["paper_class"], values["eligible"]) == ("dendritic", eligible)


def test_an_off_centre_focus_is_the_central_node():
    values = measured(lesion(10, arm=110, at=(200, 730)), foci=[(200, 730)])
    assert (values["eligible"], values["radius"]) == (1, pytest.approx(110 * DX, rel=1e-3))


@pytest.mark.parametrize("at", [(0, 0), (990, 500), (30, 999)])
def test_a_wrapped_lesion_is_measured_whole_but_is_not_eligible(at):
    cells = lesion(10, arm=110, at=at)
    whole, wrapped = measured(lesion(10, arm=110)), measured(cells, foci=[at])
    assert (wrapped["centred"], wrapped["eligible"], wrapped["tips"]) == (0, 0, 4)
    for name in ("area", "radius", "perimeter_area", "central_radius"):
        assert wrapped[name] == pytest.approx(whole[name], rel=0.06)
    tracing = trace_lesion(*cells, size=1000, foci=[at], settings=DEFAULTS)
    assert tracing.to_cells(tracing.centre) == pytest.approx(at, abs=2)
    assert tracing.canvas().sum() == tracing.mask.sum()


def test_several_foci_are_described_together_and_are_not_eligible():
    foci = [(200, 200), (700, 650)]
    cells = np.hstack([lesion(5, at=foci[0]), lesion(10, arm=110, at=foci[1])])
    values = measured(cells, foci=foci, arrested=True)
    assert (values["morphology"], values["eligible"], values["tips"]) == ("dendritic", 0, 4)
    assert values["radius"] == pytest.approx(110 * DX, rel=1e-3)


def test_one_cell():
    values = measured([[500], [500]], arrested=True, last_growth=0)
    assert_follows_schema(values)
    assert (values["morphology"], values["radius"], values["tips"]) == ("arrested", 0, 0)
    assert np.isnan([*values["root"], values["growth_speed"], values["tip_root_ratio"]]).all()


@pytest.mark.parametrize("size", [3, 16, 1000])
def test_a_lesion_that_fills_its_lattice_is_geographic(size):
    values = measured(np.indices((size, size)).reshape(2, -1), size, arrested=True)
    assert_follows_schema(values)
    assert (values["morphology"], values["centred"]) == ("geographic", 0)


def test_the_size_of_the_lattice_does_not_matter():
    small, huge = measured(lesion(10, 110)), measured(lesion(10, 110, 0, (4096, 4096), 8192), 8192)
    for name in ("area", "radius", "tips", "eligible", "central_radius"):
        assert huge[name] == pytest.approx(small[name], rel=0.06)


@given(
    size=st.integers(3, 70),
    density=st.floats(0, 1),
    seed=st.integers(0, 1000),
    foci=st.integers(1, 3),
    settings=st.builds(
        Settings,
        smoothing_alpha=st.floats(0.05, 5),
        min_branch_length=st.floats(0, 30),
        shared_nodes=st.integers(1, 60),
        max_branches=st.integers(1, 6),
        trim_radius=st.floats(0, 4),
        profile_sigma=st.floats(1e-3, 100),
        root_start=st.integers(1, 25),
    ),
)
def test_any_cells_in_any_order_follow_the_schema(size, density, seed, foci, settings):
    rng = np.random.default_rng(seed)
    foci = rng.integers(size, size=(foci, 2))
    lattice = rng.random((size, size)) < density**3
    lattice[tuple(foci.T)] = True
    cells = np.argwhere(lattice)
    values = measured(cells.T, size, foci.tolist(), seed % 2, settings)
    assert_follows_schema(values, settings)
    shuffled = measured(rng.permutation(cells).T, size, foci.tolist(), seed % 2, settings)
    np.testing.assert_equal(shuffled, values)


def test_settings_that_contradict_each_other_are_refused():
    with pytest.raises(ValidationError, match="keep tip_stop below tip_start"):
        Settings(tip_stop=0.3)


def test_measuring_imports_no_tables_or_plots():
    code = (
        "import sys; from analysis.shape.measurement import warm_up; warm_up();"
        "print(*{'matplotlib', 'pandas', 'xarray', 'skimage'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_manual_lists_every_setting_and_descriptor():
    page = (Path(__file__).parents[3] / "docs" / "measurement.md").read_text(encoding="utf-8")
    for name, field in Settings.model_fields.items():
        units = field.json_schema_extra["units"]
        assert f"| `{name}` | {field.default:g} | {units} | {field.description} |" in page
    for variable in DESCRIPTORS:
        assert " ".join(f"| `{variable.name}` | {variable.units} |".split()) in page


def test_a_damaged_cache_of_the_image_kernels_costs_only_a_compilation(tmp_path):
    code = (
        "import numpy as np; from analysis.shape.thinning import _peel, thin;"
        "print(thin(np.ones((3, 9), bool)).sum(), len(_peel.stats.cache_hits))"
    )

    def pixels_and_hits():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", code], env=environment).split()

    pixels, _ = pixels_and_hits()
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert pixels_and_hits() == [pixels, b"0"]
    assert pixels_and_hits() == [pixels, b"1"]
