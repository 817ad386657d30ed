"""What a user's type checker sees, through the descriptor that makes each route sync or async."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
from typing import assert_type
from dues_client import Access, AsyncDues, Dues, Invoice

async def use(dues: Dues, later: AsyncDues) -> None:
    assert_type(dues.access("ada"), Access)
    assert_type(await later.as_user("token").access(), Access)
    assert_type(dues.invoices("ada", limit=1).data[0], Invoice)
    assert_type(await later.counter("ada", "tokens").use(), bool)
    dues.checkout("ada", plann="pro")  # type: ignore[call-arg]
    dues.checkout("ada", interval="weekly")  # type: ignore[arg-type]
    later.use("ada", "tokens")  # type: ignore[unused-coroutine]
"""


@pytest.mark.skipif(not os.environ.get("DUES_EXAMPLES"), reason="slow: run `make test-examples`")
def test_mypy_knows_results_and_refuses_mistakes(tmp_path):
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "-c", PROGRAM],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert checked.stdout.startswith("Success"), checked.stdout + checked.stderr
