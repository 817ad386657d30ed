"""The reader of docs/nextjs.md, in Chromium."""

from tests.browser.visitor import Visitor


def start_a_trial(box, app_url, fixture):
    expect = fixture("expect")
    with fixture("browser").new_context() as context:
        ada = Visitor(box, context.new_page(), expect)
        ada.page.goto(f"{app_url}/reports")
        ada.page.wait_for_url(f"{app_url}/billing?reason=subscription_required")
        ada.press("Start trial", ada.offer("Pro"))
        ada.press("Confirm")
        expect(ada.plan).to_contain_text("The trial ends on")
        ada.page.goto(f"{app_url}/reports")
        expect(ada.page.get_by_role("heading")).to_have_text("Sales are up.")
        assert box.server_key not in ada.page.content()
