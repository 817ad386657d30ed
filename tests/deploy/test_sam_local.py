"""The env file, and the script behind `make sam-local`, with scripts in place of `docker` and `sam`."""

import json
import os
import subprocess
import sys

import pytest
import requests

from tests.deploy.toolchain import ENV_FILE, ROOT, env_file_on
from tests.support.ports import reserve_port

OVERRIDES = json.loads(ENV_FILE.read_text())["Parameters"]
BRIDGE = "127.0.0.2"  # loopback, but not the address that the sandbox listens on

# Asks for the issuer's keys as a container would, and tells what it was given.
CONTAINER = """
import json, sys, requests
given = sys.argv[1:]
address = given[given.index("--add-host") + 1].partition(":")[2] if "--add-host" in given else "127.0.0.1"
url = json.load(open(given[given.index("--env-vars") + 1]))["Parameters"]["JWKS_URL"]
keys = requests.get(url.replace("host.docker.internal", address), headers={"Host": url.split("/")[2]}).json()
print(json.dumps({"address": address, "keys": keys["keys"], "given": given, "event": sys.stdin.read()}))
"""


def test_the_env_file_overrides_only_declared_variables(stack):
    assert set(OVERRIDES) <= set(stack.environment)


def test_the_env_file_overrides_each_variable_that_names_a_resource(stack):
    """`sam local` would give the function the resource's logical id."""
    of_resources = {name for name, value in stack.environment.items() if "dues-sandbox-" in value}
    assert {"TABLE_NAME", "EVENT_QUEUE_URL"} <= of_resources
    for name in of_resources:
        assert OVERRIDES[name].rpartition("/")[2] in stack.environment[name]


def test_a_sandbox_on_the_env_files_ports_answers_a_container_but_keeps_its_controls(make_box, tmp_path):
    ports = [reserve_port() for _ in range(3)]
    box = make_box(port=ports[0], aws_port=ports[1], stripe_port=ports[2])
    local = json.loads(env_file_on(ports, tmp_path, host="127.0.0.1").read_text())["Parameters"]
    for name in ("AWS_ENDPOINT_URL", "STRIPE_API_BASE", "JWT_ISSUER", "JWT_AUDIENCE", "APP_URL"):
        assert local[name] == box.environment[name]

    def status(url):
        return requests.get(url, headers={"Host": "host.docker.internal:3100"}, timeout=30).status_code

    assert status(local["JWKS_URL"]) == 200
    assert status(f"{box.stripe_url}/v1/customers") == 401
    assert status(f"{box.url}/_sandbox") == 403


def sam_local(folder, docker, *options):
    (folder / "docker").write_text(f"#!/bin/sh\n{docker}\n")
    (folder / "docker").chmod(0o755)
    (folder / "container.py").write_text(CONTAINER)
    ports = [reserve_port() for _ in range(3)]
    script = [sys.executable, "make/sam_local.py", "--env-vars", env_file_on(ports, folder), *options]
    return subprocess.run(
        [*script, "--", sys.executable, folder / "container.py"],
        cwd=ROOT,
        env=os.environ | {"PATH": str(folder)},
        input="",
        capture_output=True,
        text=True,
        timeout=120,
    )


@pytest.mark.skipif(sys.platform != "linux", reason="only Docker Engine on Linux needs the relay")
def test_on_linux_containers_reach_the_sandbox_through_a_relay_on_the_bridge(tmp_path):
    done = sam_local(tmp_path, f'[ "$1" = info ] && echo Ubuntu || echo {BRIDGE}')
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert seen["address"] == BRIDGE and seen["keys"]


def test_docker_desktop_needs_no_relay_and_an_invoke_gets_its_sample_filled(tmp_path):
    done = sam_local(tmp_path, "echo Docker Desktop", "--sample", "authorizer")
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert seen["address"] == "127.0.0.1" and seen["keys"]
    assert seen["given"][-3:] == ["--event", "-", "AuthorizerFunction"]
    assert json.loads(seen["event"])["headers"]["authorization"].startswith("Bearer dues_sk_")


def test_without_docker_it_says_so(tmp_path):
    done = sam_local(tmp_path, "exit 1")
    assert (done.returncode, done.stdout) == (1, "")
    assert "needs Docker" in done.stderr and "Traceback" not in done.stderr
