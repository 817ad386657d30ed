"""Each way in which the docs start the sandbox, in a new clone, and docs/quick-start.md on the real clock."""

import httpx

from tests.examples.commands import ROOT, blocks, run, serving, slow
from tests.examples.pages import STARTS_THE_SANDBOX, steps_of
from tests.support.ports import reserve_port

pytestmark = slow


def test_the_sandbox_starts_in_a_new_clone_and_the_tour_prints_what_the_page_says(tmp_path):
    start, test = blocks("README.md", "sh")[:2]
    assert f"step {test.split()[1]} ARGS=" in (ROOT / ".ci/run").read_text()
    run(f"git clone --quiet '{ROOT}' .", tmp_path)

    steps = steps_of("docs/quick-start.md")
    assert {step.kind for step in steps} == {"sh"}
    tour = "".join(step.code for step in steps)
    with serving(start, tmp_path, port := reserve_port(), ARGS=f"--port {port}"):
        printed = run(tour.replace(":3000", f":{port}"), tmp_path)
    assert printed.splitlines() == [line for step in steps for line in step.shown] != []

    for command in STARTS_THE_SANDBOX:
        here = command.replace("~/dues", ".").replace("4000", str(port := reserve_port()))
        with serving(f". .venv/bin/activate; {here}", tmp_path, port):
            assert httpx.get(f"http://127.0.0.1:{port}/_sandbox", timeout=120).json()["serverKey"]
