"""Shell commands, run as a reader of the docs would run them."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile

import pytest

ROOT = Path(__file__).parents[2]

slow = pytest.mark.skipif(
    not os.environ.get("DUES_EXAMPLES"), reason="installs and starts whole apps: run `make test-examples`"
)

# Taken on import: a running sandbox changes this process's environment.
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if not name.startswith(("AWS_", "MAKE", "PYTEST_", "PYTHONPATH", "ARGS"))
} | {
    "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    "AWS_EC2_METADATA_DISABLED": "true",
    "NEXT_TELEMETRY_DISABLED": "1",
    "NPM_CONFIG_AUDIT": "false",
    "NPM_CONFIG_UPDATE_NOTIFIER": "false",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "no_proxy": "localhost,127.0.0.1",
}


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def run(script, folder, **variables):
    done = subprocess.run(
        ["bash", "-ec", script],
        cwd=folder,
        env=ENVIRONMENT | variables,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, f"{script}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


@contextmanager
def serving(script, folder, port, **variables):
    """Runs a script until the block ends, once it listens on the port."""
    assert not is_listening(port), f"Another server has port {port}."
    with TemporaryFile("w+") as output:
        process = subprocess.Popen(
            ["bash", "-ec", script],
            cwd=folder,
            env=ENVIRONMENT | variables,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            deadline = time.monotonic() + 600
            while not is_listening(port):
                assert process.poll() is None and time.monotonic() < deadline, f"Did not start: {script}"
                time.sleep(0.1)
            yield
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # make and npm have children
            process.wait()
            output.seek(0)
            print(output.read()[-5000:])  # pytest shows it beside a failure


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
