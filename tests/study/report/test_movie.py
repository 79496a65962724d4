"""`keratitis movie`, and the choice of its run."""

from pathlib import Path

import cv2
import imageio_ffmpeg
import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageSequence

import sims
from analysis.errors import InputError
from analysis.plots.closeup import Crop
from study.reading.selection import select_run

WHERE = "type=A,gamma=3,seed=1"
U, V = np.s_[96:552, 16:472], np.s_[96:552, 488:944]


def frames_of(path):
    if path.endswith(".gif"):
        with Image.open(path) as gif:
            return [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
    reader = imageio_ffmpeg.read_frames(path)
    width, height = next(reader)["size"]
    return [np.frombuffer(frame, np.uint8).reshape(height, width, 3) for frame in reader]


@pytest.mark.parametrize("name", ["growth.mp4", "-it's a:b.gif"])
def test_frames_show_u_and_v_at_their_steps(cli, finished, monkeypatch, name):
    monkeypatch.setenv("PATH", "")  # so no ffmpeg of the system
    status, out, _ = cli("movie", finished, "--where", WHERE, f"--output={name}", "--frames", 5)
    assert (status, out) == (0, name + "\n")
    assert [path.name for path in Path().iterdir()] == [name]

    lesion = sims.simulate(sims.Parameters(type="A", gamma=3, seed=1, size=128, stop_radius=0.4))
    crop, steps = Crop.around(lesion.u()), np.linspace(0, lesion.steps, 5).round().astype(int)
    peak = max(lesion.v(step).max() for step in steps)
    ramp = matplotlib.colormaps["magma"](np.arange(256), bytes=True)[:, :3].astype(int)
    for frame, step in zip(frames_of(name), steps, strict=True):
        u, v = (
            cv2.resize(frame[part], (crop.side,) * 2, interpolation=cv2.INTER_NEAREST_EXACT)
            for part in (U, V)
        )
        infected = lesion.u(step)[crop.cut()]
        assert np.sum((u.min(axis=-1) < 190) != infected) <= 0.02 * infected.sum()
        level = np.abs(v[..., None, :] - ramp).sum(axis=-1).argmin(axis=-1) / 255
        assert np.quantile(np.abs(level - lesion.v(step)[crop.cut()] / peak), 0.8) < 0.02


def test_a_lesion_that_never_grew_has_a_movie(cli, every_kind):
    assert cli("movie", every_kind, "--sweep", "never grew", "-o", "a.gif", "--frames", 3)[0] == 0
    first, _, last = frames_of("a.gif")
    assert (first[U] == last[U]).all()
    assert last[V].mean() > first[V].mean()


def test_a_failing_encoder_leaves_the_older_movie(cli, finished, monkeypatch):
    Path("a.mp4").write_text("older")
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", "false")
    status, _, err = cli("movie", finished, "--where", WHERE, "-o", "a.mp4", "--frames", 2)
    assert (status, "encoder failed" in err) == (1, True)
    assert [path.read_text() for path in Path().iterdir()] == ["older"]


@pytest.mark.parametrize(
    ("where", "sweep", "expected"),
    [
        ("type=A,gamma=3,seed=0", None, {"alpha": 0.5, "beta": 1}),
        (" Type = e, γ=3.0; n=2 ", None, {"type": "E", "gamma": 3, "n": 2}),
        ("type=A,n=2,gamma=4,seed=2", None, {"type": "A", "gamma": 4, "seed": 2}),
        ("foci=[[80, 80]],beta=1.2", None, {"beta": 1.2}),
        ("gamma=30.00001", None, {"gamma": 30}),
        ("run=3", None, {"run": 3}),
        ("case=1", "cases", {"type": "E", "n": 2}),
        ("", "one", {"gamma": 3}),
    ],
)
def test_a_run_is_picked_as_people_would_name_it(every_kind, where, sweep, expected):
    run = select_run(every_kind, where, sweep)
    assert {name: run[name].item() for name in expected} == expected


@pytest.mark.parametrize(
    ("where", "sweep", "message"),
    [
        ("type=A,gamma=3", None, r"3 runs fit. Also give seed \(0, 1 or 2\)"),
        ("seed=0", "grid", r"Also give type \(A or E\); gamma \(0.5, 3 or 4\)"),
        ("type=E,gamma=2", None, "no run has gamma=2; with type=E, gamma is 0.5, 3 or 4"),
        ("gama=3", None, "Did you mean 'gamma'"),
        ("type=F", None, "Allowed: A, B, C, D, E"),
        ("gamma=0,5", None, "decimal comma"),
        ("gamma=3,gamma=4", None, "given twice"),
        ("gamma", None, "expected pairs"),
        ("case=0", "grid", "has no cases"),
        ("case=0", None, "several sweeps"),
    ],
)
def test_a_choice_that_is_not_one_run_says_what_would_be(every_kind, where, sweep, message):
    with pytest.raises(InputError, match=message):
        select_run(every_kind, where, sweep)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--where", WHERE, "-o", "a.avi"], ".mp4 or .gif"),
        (["--where", WHERE, "-o", "nowhere/a.gif"], "cannot be written"),
        (["--where", WHERE, "-o", "a.gif", "--frames", 1], "--frames is 1"),
        (["--where", WHERE, "-o", "a.gif", "--fps", 0], "--fps is 0"),
        (["--where", "gamma=7,seed=0", "-o", "a.gif"], "is not done"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, every_kind, words, message):
    status, out, err = cli("movie", every_kind, *words)
    assert (status, out, err.count("\n"), list(Path().iterdir())) == (2, "", 1, [])
    assert message in err
