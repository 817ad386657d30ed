"""Each example takes a payment, started by the command in examples/README.md. make has built them."""

import re
from html import unescape
from urllib.parse import parse_qs

import pytest

from dues_client import Dues
from tests.examples.browser import APP_URL, Browser
from tests.examples.commands import ROOT, serving, slow
from tests.support.ports import reserve_port

pytestmark = slow

EXAMPLES = ROOT / "examples"
ACCOUNT = "<b>Zoë</b> 名前"
GATED = f"{APP_URL}/billing?reason=subscription_required"


def started(name, box, port, **more):
    [start] = re.findall(rf"^\| \[{name}\].*`(.+)` \|$", (EXAMPLES / "README.md").read_text(), re.M)
    settings = {"DUES_URL": box.url, "DUES_KEY": box.server_key, "DEMO_ACCOUNT": ACCOUNT, "PORT": str(port)}
    return serving(start.replace("3000", str(port)), EXAMPLES / name, port, **settings, **more)


@pytest.fixture(params=["fastapi", "django"])
def browser(request, box):
    with started(request.param, box, port := reserve_port()), Browser(port) as browser:
        yield browser


def test_a_visitor_meets_the_limits_subscribes_and_leaves(box, browser):
    page = browser.get("/reports")
    assert (page.url, "That page needs a subscription." in page.text) == (GATED, True)
    assert f"{ACCOUNT} is on free. Tokens left: 10000" in unescape(page.text)
    assert "<b>" not in page.text and box.server_key not in page.text
    assert browser.press(page, "Manage billing").url == f"{APP_URL}/billing"
    assert [browser.press(page, "Generate").json()["remaining"] for _ in range(2)] == [6000, 2000]
    assert browser.press(page, "Generate").status_code == 402

    box.hold_webhooks()  # so only the return page's sync can tell Dues of the subscription
    page = browser.press(browser.press(page, "Subscribe"), "Confirm")
    assert (page.url, "is on pro" in page.text) == (f"{APP_URL}/billing", True)
    box.hold_webhooks(False)
    assert "Your reports" in browser.get("/reports").text
    assert browser.press(page, "Generate").json() == {"remaining": 496_000}
    assert browser.press(page, "Subscribe").url == f"{APP_URL}/billing"

    portal = browser.press(page, "Manage billing")
    assert f"{APP_URL}/billing/return" in portal.text
    box.portal(str(portal.url), "cancel")
    box.advance(15 * 86400)
    assert browser.get("/reports").url == GATED


def test_express_gates_counts_opens_the_hosted_page_and_believes_only_real_webhooks(box, capsys):
    port = reserve_port()
    secret = box.add_webhook(f"http://127.0.0.1:{port}/webhooks/dues")
    with started("express", box, port, DUES_WEBHOOK_SECRET=secret), Browser(port) as browser:
        home = browser.get("/")
        assert [browser.press(home, "Generate").json()["remaining"] for _ in range(2)] == [6000, 2000]
        assert browser.press(home, "Generate").status_code == 402

        page = browser.get("/reports")
        assert (page.history[1].url, page.status_code) == (GATED, 200)
        with Dues(box.url, parse_qs(page.url.fragment)["token"][0]) as customer:
            box.pay(customer.checkout(plan="pro").url)
        assert "Your reports" in browser.get("/reports").text
        assert browser.post("/webhooks/dues", json=box.events()[-1]).status_code == 400

    assert f'Dues says trial.started "{ACCOUNT}"' in capsys.readouterr().out
