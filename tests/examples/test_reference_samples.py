"""The Python on the pages about the sandbox and the simulator, which starts its own."""

import pytest

from tests.examples.commands import blocks


@pytest.mark.parametrize("page", ["docs/sandbox.md", "docs/simulator.md"])
def test_the_samples_run(page):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)

    assert names["reply"].status == 200 if "simulator" in page else names["page"]["url"]
