"""Treated studies in the report, a movie and the explorer."""

import numpy as np
import pytest

import study
from analysis.plots.closeup import Playback
from analysis.plots.palette import TREATMENT_COLOUR
from analysis.plots.pictures import rgb
from analysis.report.contents import sections
from study.reading.opening import source
from tests.study.explorer.test_session import opened, text
from tests.study.report.conftest import blocks_of
from tests.study.report.test_movie import U, frames_of
from tests.visitor import Visitor, serving

pytestmark = pytest.mark.filterwarnings("error::analysis.ensemble.twins.TwinWarning")

START, STOP = 40, 90
SWEEPS = {
    "suppressed": {"gamma_factor": [0.8, 1.0], "treatment_stop": [STOP, "none"], "seed": [0, 1]},
    "cured": {"alpha_factor": 0.0},
    "too late": {"alpha_factor": 0.0, "treatment_start": 590},
}


@pytest.fixture(scope="module")
def treated(client, tmp_path_factory):
    fixed = {"type": "A", "gamma": 3.0, "size": 160, "stop_radius": 0.4, "max_steps": 600}
    spec = {"parameters": fixed | {"treatment_start": START}, "sweeps": SWEEPS}
    path = tmp_path_factory.mktemp("treated") / "treated.zarr"
    study.run(spec | {"name": "treated", "output": {"frames": 0}}, path, client, progress=False)
    return path


def test_only_a_treated_study_lists_the_treatment(treated, finished):
    for store, is_listed in ((treated, True), (finished, False)):
        origin = source(store)
        facts = next(sections(origin.sweeps(), origin)).facts
        assert ("added_cytokine" in str(facts)) == is_listed


def test_the_report_keeps_twins_apart_and_says_so(treated):
    ds = study.open_study(treated, "suppressed")
    blocks = blocks_of(source(treated), ds)
    assert any("are twins" in key for key in blocks)
    table = blocks["table root-tip"].data
    assert table.n_planned.tolist() == [2] * 4
    tested = table[table.n_branches > 0].drop_duplicates("run_mean")
    for panel, row in zip(blocks["plot root-tip"].figure.axes, tested.itertuples(), strict=True):
        assert f"gamma_factor = {row.gamma_factor:g}" in panel.get_title("left")
        assert len(panel.collections[0].get_segments()) == row.n_branches


@pytest.mark.parametrize(
    ("sweep", "picks", "words"),
    [
        ("suppressed", {"gamma_factor": 0.8, "treatment_stop": STOP}, "treated in steps 41 to 90"),
        ("suppressed", {"gamma_factor": 1.0, "treatment_stop": STOP}, ""),
        ("cured", {}, "treated from step 41 on"),
        ("too late", {}, ""),
    ],
)
def test_only_steps_in_which_a_treatment_acted_are_named(treated, sweep, picks, words):
    run = study.open_study(treated, sweep).sel(picks).isel(seed=0, missing_dims="ignore")
    assert Playback(run, source(treated)).treatment() == words


def test_the_report_s_frames_mark_the_treated_steps(treated):
    run = study.open_study(treated, "suppressed").sel(gamma_factor=0.8, treatment_stop=STOP, seed=0)
    sheet = blocks_of(source(treated), run)["plot fields"].figure.axes[0]
    (mark,) = (line for line in sheet.lines if line.get_color() == TREATMENT_COLOUR)
    ramp = sheet.images[1].get_extent()[:2]
    steps = np.interp(mark.get_xdata(), ramp, [0, run.steps.item()])
    np.testing.assert_allclose(steps, [START, STOP])


def test_a_movie_goes_on_into_the_treatment_that_stopped_the_lesion(cli, treated):
    status, _, err = cli("movie", treated, "--sweep", "cured", "-o", "a.gif", "--frames", 4)
    assert (status, "steps 0 to 61" in err) == (0, True)
    marked = [(frame == rgb(TREATMENT_COLOUR)).all(axis=-1) for frame in frames_of("a.gif")]
    assert [pixels[U].any() for pixels in marked] == [False, False, True, True]


def test_the_explorer_tests_no_cell_that_pools_twins(treated):
    query = "sweep=suppressed&x=treatment_stop&y=none&treatment_stop=inf&gamma_factor=all"
    session, shown = opened(source(treated), query)
    assert "pools twins" in text(shown, "verdict")
    assert "share their noise" in text(shown, "hint")
    session.change(at={**session.view.at, "gamma_factor": "0.8"})
    assert "twins" not in text(shown, "verdict")
    assert eval(text(shown, "python")).run == session.view.run


def test_the_explorer_s_slider_marks_the_treated_steps(page, treated):
    run = study.open_study(treated, "suppressed").sel(gamma_factor=0.8, treatment_stop=STOP, seed=0)
    with serving(treated) as address:
        query = f"?sweep=suppressed&gamma_factor=0.8&treatment_stop={STOP:.1f}&run={int(run.run)}"
        Visitor(page).open(f"{address}{query}&step={STOP}")
        assert "(treated)" in page.locator(".step .bk-slider-title").inner_text()
        left, width, whole = page.locator(".step .noUi-base").evaluate(
            """track => {
                const mark = getComputedStyle(track, "::after");
                return [parseFloat(mark.left), parseFloat(mark.width), track.offsetWidth];
            }"""
        )
        page.close()
    steps = np.array([left, left + width]) / whole * run.steps.item()
    np.testing.assert_allclose(steps, [START, STOP], atol=1)
