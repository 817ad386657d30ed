"""The reader of docs/django.md, in Chromium."""

from pathlib import Path

from tests.browser.visitor import Visitor


def start_a_trial(box, app_url, fixture):
    expect = fixture("expect")
    with fixture("browser").new_context() as context:
        ada = Visitor(box, context.new_page(), expect)
        ada.page.goto(f"{app_url}/reports/")
        ada.hears("That needs a subscription.")
        ada.press("Start trial", ada.offer("Pro"))
        ada.press("Confirm")
        expect(ada.plan).to_contain_text("The trial ends on")
        ada.page.get_by_role("link", name=f"Back to {app_url.removeprefix('http://')}").click()
        expect(ada.page.locator("body")).to_have_text("Sales are up.")
        ada.page.goto(f"{app_url}/billing/?reason=upgrade_required&feature=sso")
        ada.hears("Your plan does not cover that.")

    installed = {path.name for path in Path().glob(".venv/lib/*/site-packages/*")}
    assert "dues_client" in installed and not installed & {"dues", "boto3", "stripe", "moto"}
    assert list(Path().glob(".venv/lib/*/site-packages/dues_client/py.typed"))
