"""The trajectory of a treated run."""

import numpy as np

import sims
import study
from tests.sims.runs import stepped_v


def test_a_trajectory_follows_and_marks_its_treatment(tmp_path, client):
    values = {"type": "A", "gamma": 0.2, "size": 48, "max_steps": 12, "stop_radius": "none"}
    values |= {"treatment_start": 3, "treatment_stop": 7}
    spec = {"name": "treated", "parameters": values | {"gamma_factor": [1.0, 0.0]}}
    study.run(spec, tmp_path / "treated.zarr", client, progress=False)
    runs = study.open_study(tmp_path / "treated.zarr")
    found = study.trajectory(runs.sel(gamma_factor=0))
    assert found.step[found.treated].values.tolist() == [4, 5, 6, 7]
    assert not study.trajectory(runs.sel(gamma_factor=1)).treated.any()
    lesion = sims.simulate(sims.Parameters(**values, gamma_factor=0), solver="dense")
    np.testing.assert_allclose(found.v, stepped_v(lesion, range(13)), rtol=0, atol=1e-9)
