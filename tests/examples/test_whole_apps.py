"""Apps that are installed, built and used in Chromium. They share a file so that `--one-in=3` picks one."""

import pytest

from tests.browser.visitor import DAY, fail_renewal
from tests.examples.commands import ROOT, run, slow
from tests.examples.pages import steps_of
from tests.examples.reader import Reader
from tests.examples.test_apps import ACCOUNT, started
from tests.support.ports import reserve_port

pytestmark = slow

TEXT = "Sales are up. Costs are flat, and the team has grown."
GUIDES = {name: steps_of(f"docs/{name}.md") for name in ("django", "nextjs")}


@pytest.mark.parametrize("name", GUIDES)
def test_a_reader_goes_from_an_empty_folder_to_a_paid_route(name, make_box, request):
    with Reader(name, "sh", request) as reader:
        reader.follow(GUIDES[name])


def audit(ada, marker):
    for width in (360, 1440):
        ada.page.set_viewport_size({"width": width, "height": 900})
        ada.audit(marker)


def test_a_visitor_goes_from_the_prices_through_a_trial_and_a_new_card_to_cancelling(make_box, visit, expect):
    run("make build-nextjs", ROOT)
    port = reserve_port()
    app = f"http://127.0.0.1:{port}"
    box = make_box(parameters={"AppUrl": app, "AllowedOrigins": app})
    with started("nextjs", box, port, APP_URL=app):
        ada = visit(box, None)
        page = ada.page
        assert page.request.post(f"{app}/api/summarize").status == 401
        page.goto(f"{app}/reports")
        audit(ada, page.get_by_label("Your name"))

        page.get_by_role("link", name="Gist").click()
        audit(ada, ada.offer("Starter").get_by_text("Free for 14 days"))
        ada.press("Start trial", ada.offer("Starter"))
        page.get_by_label("Your name").fill(ACCOUNT)
        ada.press("Continue")
        ada.press("Confirm")
        expect(ada.plan).to_contain_text("The trial ends on Jan 29, 2027.")
        assert box.server_key not in page.content()

        page.get_by_role("link", name="Write").click()
        page.get_by_label("Text to sum up").fill(TEXT)
        ada.press("Sum it up")
        ada.hears("Sales are up.")
        expect(ada.section("Usage")).to_contain_text("66 of 100,000")
        audit(ada, page.get_by_text("99,934 tokens left"))
        too_long = page.request.post(f"{app}/api/summarize", form={"text": "a" * 99_900})
        assert (too_long.status, too_long.json()) == (402, {"error": "Not enough tokens are left."})

        # Her session runs out meanwhile, and the page gets another without being loaded again.
        box.advance(20 * DAY)
        ada.expected_complaints += [f"the server responded with a status of {each}" for each in (401, 403)]
        page.get_by_role("link", name="Billing").click()
        ada.press("Upgrade", ada.offer("Pro"))
        ada.press("Pay $16.00")
        ada.hears("You are now on Pro, monthly.")

        fail_renewal(box, ACCOUNT)
        page.goto(f"{app}/reports")
        expect(page.get_by_role("heading", name="Your reports")).to_be_visible()
        audit(ada, ada.banner.get_by_text("Your last payment did not go through"))
        ada.press("Update card")
        ada.press("Use this one")
        page.get_by_role("link", name="Billing").click()
        audit(ada, ada.plan.get_by_text("Renews on Mar 29, 2027."))
        expect(ada.banner).to_be_hidden()

        ada.press("Cancel subscription")
        ada.press("Cancel subscription", ada.dialog)
        expect(ada.plan).to_contain_text("Ends on Mar 29, 2027")
        box.advance(32 * DAY)
        page.goto(f"{app}/reports")
        ada.hears("That needs a subscription.")

        ada.press("Sign out")
        expect(ada.button("Get started", ada.offer("Free"))).to_be_visible()
        page.close()  # before the app stops, or its prefetches would fail
