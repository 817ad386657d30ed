"""Opens the page that docs/billing-page.md has built up."""

from pathlib import Path
from urllib.parse import urlsplit

from tests.browser.visitor import Visitor
from tests.examples.commands import serving


def open_the_page(box, dues, app_url, language, fixture):
    if language == "ts":  # The page is the same in both runs.
        return
    Path("billing-token").write_text(dues.session("ada").token)
    port, expect = urlsplit(app_url).port, fixture("expect")
    files = serving(f"python -m http.server --bind 127.0.0.1 {port}", Path.cwd(), port)
    with files, fixture("browser").new_context() as context:
        ada = Visitor(box, context.new_page(), expect)
        ada.page.goto(app_url)
        expect(ada.offer("Profi")).to_have_css("background-color", "rgb(244, 241, 255)")
        ada.press("Kostenlos testen", ada.offer("Profi"))
        ada.press("Confirm")
        expect(ada.plan).to_contain_text("Profi")
