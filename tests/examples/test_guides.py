"""Every block of a guide is run, and prints what its page shows. test_whole_apps.py has two more guides."""

import pytest

from tests.examples.commands import ROOT, slow
from tests.examples.interpreters import compile_programs, program
from tests.examples.pages import languages_of, parse, steps_of
from tests.examples.reader import Reader

GUIDES = [
    "ai-product",
    "api",
    "billing-page",
    "client",
    "counter",
    "credits",
    "deploy",
    "events",
    "importing",
    "overage",
    "payment-links",
    "pricing",
    "subscriptions",
    "support",
    "testing",
    "usage",
    "webhooks",
    "your-app",
]
STEPS = {name: steps_of(f"docs/{name}.md") for name in GUIDES}


@pytest.fixture(scope="module")
def compiled(request, tmp_path_factory):
    chosen = [
        each.callspec.params
        for each in request.session.items
        if each.path == request.path and "language" in each.fixturenames
    ]
    names = [each["name"] for each in chosen if each["language"] == "ts"]
    folder = tmp_path_factory.mktemp("typescript")
    return folder, compile_programs({name: program(name, STEPS[name]) for name in names}, folder)


@slow
@pytest.mark.parametrize(
    ("name", "language"), [(name, language) for name in GUIDES for language in languages_of(STEPS[name])]
)
def test_a_reader_can_follow_the_guide(name, language, request):
    module = None
    if language == "ts":
        folder, complaints = request.getfixturevalue("compiled")
        assert complaints[name] == [], f"in {folder}"
        module = folder / f"{name}.mjs"
    with Reader(name, language, request, module) as reader:
        reader.follow(STEPS[name])


def test_a_block_that_is_left_to_another_test_is_read_by_that_test():
    for name, steps in STEPS.items():
        for step in steps:
            if step.kind == "elsewhere":
                assert f"docs/{name}.md" in (ROOT / step.path).read_text("utf-8"), step.where


@pytest.mark.parametrize(
    "page",
    [
        "```ruby\nputs 1\n```",
        "```json\n{}\n```",
        "```python\n# app.py\nx = 1\n```",
        "- a\n  ```css\n  b {}\n  ```",
    ],
)
def test_a_block_that_nothing_runs_is_refused(page):
    with pytest.raises(AssertionError, match=r"Nothing (runs|prints) page\.md:\d"):
        parse("page.md", page)


def test_an_output_that_the_page_has_wrong_is_refused():
    [step] = parse("page.md", "```sh\nfirst  # => 1 …\nsecond  # => 20\n```")
    step.check("1 token\nnoise\n20\n")
    for printed in ("1 token\n200\n", "20\n1 token\n"):
        with pytest.raises(AssertionError, match="shows `20`"):
            step.check(printed)
