"""The reader of docs/your-app.md, in a browser."""

from pathlib import Path
from urllib.parse import parse_qs

import httpx

from dues_client import Dues


def start_a_trial(box, app_url):
    page = httpx.get(f"{app_url}/reports", follow_redirects=True, timeout=60)
    visited = [str(each.url) for each in page.history]
    assert page.status_code == 200, page.text
    assert visited == [f"{app_url}/reports", f"{app_url}/billing?reason=subscription_required"]
    with Dues(box.url, parse_qs(page.url.fragment)["token"][0]) as customer:
        box.pay(customer.checkout(plan="pro").url)
    assert httpx.get(f"{app_url}/reports", timeout=60).text == "Sales are up."

    code = [line for line in Path("app.mjs").read_text().splitlines() if line and not line.startswith("//")]
    assert len(code) <= 10
    assert not {path.name for path in Path().glob("node_modules/*")} & {"next", "react", "typescript"}
