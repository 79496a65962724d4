import pytest

import study

RANGES = {"gamma": {"low": 1.0, "high": 6.0, "scale": "log"}, "alpha": {"low": 0.3, "high": 0.7}}
REFINE = {"axis": "gamma", "class": "geographic", "tolerance": 0.5, "budget": 8}


@pytest.fixture(scope="session")
def spec():
    """A study with every kind of sweep, and markup in its names."""
    return {
        "name": "<img src=x onerror=alert(1)> $$a$$",
        "parameters": {"size": 160, "stop_radius": 0.4, "max_steps": 400, "type": "A"},
        "output": {"frames": 0},
        "sweeps": {
            "<b>grid</b> & 'more'": {
                "type": ["A", "E"],
                "gamma": [0.5, 3.0, 4.0],
                "n": [2, 10],
                "seed": {"count": 3},
            },
            "one": {"gamma": 3.0},
            "seeds": {"gamma": 3.0, "seed": {"count": 12}},
            "log": {"gamma": {"start": 0.1, "stop": 10, "num": 3, "scale": "log"}},
            "limbus": {"gamma": 3.0, "C": [0.0, 0.01], "stop_radius": [0.4, "none"]},
            "sample": RANGES | {"sample": {"method": "sobol", "points": 4}},
            "refine": {"gamma": [0.5, 4.0], "refine": REFINE},
            "cases": {
                "cases": [
                    {"gamma": 3.0},
                    {"gamma": 4.0},
                    {"gamma": 3.0, "alpha": 0.4},
                    {"gamma": 3.0, "beta": 1.2},
                ]
            },
        },
    }


@pytest.fixture(scope="session")
def varied(spec, client, tmp_path_factory):
    """That study's store. Tests only read it."""
    path = tmp_path_factory.mktemp("explored") / "it's here.zarr"
    assert study.run(spec, path, client, progress=False).done.all()
    return path


@pytest.fixture(scope="session")
def grid(spec, varied):
    return study.open_study(varied, sweep=next(iter(spec["sweeps"])))


@pytest.fixture(scope="session")
def treated(client, tmp_path_factory):
    """A store of twins: each seed without a treatment, and with one that stops at two times."""
    parameters = {"size": 160, "stop_radius": 0.4, "max_steps": 400, "type": "A", "gamma": 3.0}
    parameters |= {"added_cytokine": [0.0, 0.02], "treatment_start": 50}
    parameters |= {"treatment_stop": [100, 140], "seed": {"count": 4}}
    path = tmp_path_factory.mktemp("explored") / "treated.zarr"
    study.run({"name": "twins", "parameters": parameters}, path, client, progress=False)
    return path
