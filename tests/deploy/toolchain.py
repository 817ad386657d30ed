"""SAM CLI and python3.13, as `make test-deploy` provides them."""

import os
import platform
import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
SAM_BIN = ROOT / ".venv-sam" / "bin"
ENV_FILE = ROOT / "sam-local.env.json"
PYTHON313 = os.environ.get("DUES_PYTHON313")
THIS_ARCHITECTURE = "arm64" if platform.machine() in ("arm64", "aarch64") else "x86_64"

# Taken on import: a running sandbox changes this process's environment.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
if PYTHON313:
    ENVIRONMENT["PATH"] = os.pathsep.join([str(Path(PYTHON313).parent), ENVIRONMENT["PATH"]])


def run(*command, cwd=ROOT, env=ENVIRONMENT):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


def sam(*arguments, cwd=ROOT):
    return run(SAM_BIN / "sam", *arguments, cwd=cwd)


@contextmanager
def running(*command, cwd=ROOT, env=ENVIRONMENT):
    with subprocess.Popen(command, cwd=cwd, env=env, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def env_file_on(ports, folder, host="host.docker.internal"):
    """The committed env file, moved to the ports of a test's own sandbox."""
    moved = dict(zip(("3100", "3101", "3102"), map(str, ports), strict=True))
    text = re.sub(r"(?<=:)310\d", lambda port: moved[port[0]], ENV_FILE.read_text())
    path = folder / ENV_FILE.name
    path.write_text(text.replace("host.docker.internal", host))
    return path
