"""The Python on pages that are not guides."""

from types import SimpleNamespace

import pytest

from dues_client import Dues
from tests.examples.commands import blocks


@pytest.mark.parametrize("page", ["docs/sandbox.md", "docs/simulator.md"])
def test_the_samples_run(page):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)

    assert names["reply"].status == 200 if "simulator" in page else names["page"]["url"]


def test_the_readmes_sample_counts_what_it_says(box):
    [sample] = blocks("README.md", "python")
    with Dues(box.url, box.server_key) as dues:
        exec(sample, {"dues": dues, "account": "ada", "ask_the_model": lambda: SimpleNamespace(tokens=300)})

    access = box.request(
        "GET", "/api/billing/access", headers={"Authorization": f"Bearer {box.token('ada')}"}
    )
    assert access.json["features"]["tokens"]["used"] == 1200 + 300
