"""Stores at URLs. S3 is moto's server on loopback, and its credentials are made up."""

import os
import signal
import sys
import uuid
from functools import partial

import fsspec
import numpy as np
import pytest
import xarray as xr

import study
from study.store.location import locate
from study.store.snapshot import open_arrays
from tests.studies import assert_same_values, done_count, small, wait_for
from tests.visitor import Visitor, serving

s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")

CREDENTIALS = {
    "AWS_ACCESS_KEY_ID": "made-up-key-id",
    "AWS_SECRET_ACCESS_KEY": "made-up-secret",
    "AWS_SESSION_TOKEN": "made-up-token",
}
STALLED = """
import pathlib, time, sims
from sims.simulation import simulate as real
def simulate(parameters):
    if parameters.type == "E":
        pathlib.Path("stalled").touch()
        time.sleep(600)
    return real(parameters)
sims.simulate = simulate
"""


def set_variables(patch, **variables):
    """For the S3 clients that are made from here on."""
    for name, value in variables.items():
        patch.delenv(name) if value is None else patch.setenv(name, value)
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture(scope="module", autouse=True)
def server():
    """Every client is pointed at it, and none of the user's own settings is left."""
    server = moto_server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    files = ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG", "FSSPEC_CONFIG_DIR")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(fsspec.config.conf, "s3", {})
        set_variables(patch, **{n: None for n in os.environ if n.startswith(("AWS_", "FSSPEC_"))})
        set_variables(patch, **dict.fromkeys(files, os.devnull), **CREDENTIALS)
        set_variables(patch, AWS_ENDPOINT_URL=endpoint, AWS_EC2_METADATA_DISABLED="true")
        assert s3fs.S3FileSystem().s3.meta.endpoint_url == endpoint
        yield
    s3fs.S3FileSystem.clear_instance_cache()
    server.stop()


@pytest.fixture
def aws(monkeypatch):
    yield partial(set_variables, monkeypatch)
    s3fs.S3FileSystem.clear_instance_cache()


def in_a_new_bucket():
    s3fs.S3FileSystem().mkdir(bucket := uuid.uuid4().hex)
    return f"s3://{bucket}/studies/small.zarr"


@pytest.fixture
def url():
    return in_a_new_bucket()


@pytest.fixture(scope="module")
def uploaded(finished):
    """The small study, copied by another tool."""
    s3fs.S3FileSystem().put(str(finished), url := in_a_new_bucket(), recursive=True)
    return url


def objects(url):
    return s3fs.S3FileSystem(use_listings_cache=False).cat(url, recursive=True, on_error="omit")


def assert_no_credentials(*texts):
    for text in texts:
        assert "made-up" not in (text.decode("latin-1") if isinstance(text, bytes) else text)


def test_write_interrupt_resume_and_read(url, spawn, spec, client, finished, simulated, tmp_path):
    (tmp_path / "stalled.py").write_text(STALLED)
    preload = {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(tmp_path / "stalled.py")])}
    driver = spawn("keratitis", "run", spec, "-o", url, "--workers", 1, **preload)
    wait_for(lambda: driver.poll() is not None or (tmp_path / "stalled").exists())
    assert driver.poll() is None, driver.log.read_text()
    _, arrays = open_arrays(locate(url))
    wait_for(lambda: arrays.read("done").any() or any(arrays.read("failure")))
    assert not any(arrays.read("failure")), arrays.read("failure")
    os.killpg(driver.pid, signal.SIGKILL)
    driver.wait()
    left = objects(url)
    assert any("/locks/" in key for key in left)
    done = done_count(url)
    assert 0 < done < 8
    assert int(study.open_study(url).steps.count()) == done

    study.run(spec, url, client, progress=False)
    assert len(simulated) == 8 - done
    assert_same_values(url, finished)
    xr.testing.assert_equal(*(xr.open_zarr(each).drop_vars("made_at") for each in (url, finished)))
    one = {"type": "E", "gamma": 3.0, "seed": 1}
    there, here = (study.trajectory(study.open_study(at).sel(one)) for at in (url, finished))
    np.testing.assert_array_equal(there.v[20], here.v[20])

    stored = objects(url)
    assert not any("/locks/" in key for key in stored)
    assert_no_credentials(driver.log.read_text(), *left.values(), *stored.values())


def test_commands_read_a_bucket_as_they_do_a_folder(uploaded, finished, cli, tmp_path):
    for command, *flags in (("status", "--verify"), ("stats", "--csv"), ("export",)):
        assert cli(command, uploaded, *flags)[:2] == (0, cli(command, finished, *flags)[1])
    status, out, err = cli("report", uploaded)
    assert (status, out) == (0, "small.html\n")
    assert_no_credentials(err, (tmp_path / "small.html").read_bytes())


def test_the_explorer_reads_a_bucket(uploaded, page):
    received = []
    page.on("websocket", lambda socket: socket.on("framereceived", lambda x: received.append(x)))
    with serving(uploaded) as address:
        visitor = Visitor(page)
        visitor.open(address)
        visitor.wait_for_figures("u_map", "v_map")
        assert visitor.image("v")[0].max() > 0
        assert received
        assert_no_credentials(page.content(), *received)
        page.goto("about:blank")


def test_a_lost_object_is_named_and_made_again(uploaded, finished, cli, client, simulated):
    s3fs.S3FileSystem().rm_file(f"{uploaded}/v/c.3.0.0.0")
    status, out, _ = cli("status", uploaded, "--verify")
    assert status == 1
    assert "Damaged: run 3" in out
    study.run(small(), uploaded, client, progress=False)
    assert len(simulated) == 1
    assert_same_values(uploaded, finished)


def test_a_missing_bucket(refused):
    assert "s3://absent/s.zarr: there is no such bucket" in refused("-o", "s3://absent/s.zarr")


def test_missing_credentials(url, aws, refused):
    aws(**dict.fromkeys(CREDENTIALS))
    message = refused("-o", url)
    assert "no usable credentials" in message
    assert "AWS_ACCESS_KEY_ID" in message


def test_credentials_that_the_server_does_not_know(url, refused):
    from moto.core import enable_iam_authentication

    with enable_iam_authentication():
        message = refused("-o", url)
    assert "access was refused" in message
    assert_no_credentials(message)


def test_a_server_that_does_not_answer(url, aws, refused, closed_port, monkeypatch):
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    aws(AWS_ENDPOINT_URL=f"http://127.0.0.1:{closed_port}", AWS_MAX_ATTEMPTS="1")
    assert "the server does not answer" in refused("-o", url)


def test_a_missing_extra(url, refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    monkeypatch.delitem(sys.modules["fsspec.registry"]._registry, "s3", raising=False)
    assert 'pip install ".[s3]"' in refused("-o", url)


@pytest.mark.parametrize(
    "typed",
    [
        "s3://made-up-id:made-up/secret@bucket/s.zarr",
        "s3://bucket/s.zarr?secret=made-up-secret",
        "ftp://me:made-up-secret@127.0.0.1:{port}/s.zarr",
    ],
)
def test_credentials_in_a_url_are_not_repeated(typed, refused, closed_port):
    message = refused("-o", typed.format(port=closed_port))
    assert "/s.zarr: " in message
    assert_no_credentials(message)


@pytest.mark.parametrize("protocol", ["memory", "local"])
def test_other_file_systems(protocol, client, finished, tmp_path):
    url = f"{protocol}://{tmp_path}/small.zarr"
    study.run(small(seed=0), url, client, progress=False)
    study.run(small(), url, client, progress=False)
    assert_same_values(url, finished)
    assert locate(url).names("_keratitis/partial") == []
