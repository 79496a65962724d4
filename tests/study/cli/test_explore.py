import signal
import socket
import time

from tests.visitor import started


def test_a_missing_store_gets_one_message(cli):
    status, out, err = cli("explore", "absent.zarr", "--no-browser")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "absent.zarr" in err


def test_a_busy_port_gets_one_message(cli, finished):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, out, err = cli("explore", finished, "--port", port, "--no-browser")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert f"port {port} is in use" in err


def test_a_port_out_of_range_is_refused(cli, finished):
    status, _, err = cli("explore", finished, "--port", 70000)
    assert status == 2
    assert "65535" in err


def test_further_stop_signals_print_nothing(finished):
    with started(finished) as process:
        assert process.stdout.readline().startswith("http://127.0.0.1:")
        while process.poll() is None:
            for number in (signal.SIGINT, signal.SIGTERM):
                process.send_signal(number)
                time.sleep(0.02)
        assert process.returncode == 0
