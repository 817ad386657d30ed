"""Commands in the manual that need AWS itself. None is run: each is read by the parser that would take it."""

import re
import shlex

import botocore.session
import pytest
from botocore import xform_name
from typer.main import get_command

from dues_tools.cli.main import app
from tests.deploy.toolchain import ROOT, sam

PAGES = ("docs/deploy.md", "docs/runbook.md", "docs/upgrading.md", "docs/parameters.md")


def commands_of(program):
    text = "\n".join((ROOT / page).read_text("utf-8") for page in PAGES)
    scripts = "\n".join(re.findall(r"^```sh\n(.*?)^```", text, re.DOTALL | re.MULTILINE)).replace("\\\n", "")
    in_scripts = re.findall(rf"""\b{program} ((?:"[^"]*"|[^\n;&)#>])+)""", scripts)
    in_prose = re.findall(rf"`{program} ([^`]+ -[^`]+)`", text)
    found = sorted({tuple(shlex.split(each)) for each in in_scripts + in_prose})
    assert found
    return found


@pytest.mark.usefixtures("toolchain")
def test_sam_takes_each_of_its_commands():
    for words in commands_of("sam"):
        sam(*words, "--help")  # An unknown flag is refused before the help is shown.


def test_dues_takes_each_of_its_commands():
    for words in commands_of("dues"):
        command, rest = get_command(app), list(words)
        while hasattr(command, "commands"):
            command = command.commands[rest.pop(0)]
        command.make_context("dues", rest)


def test_each_aws_command_fits_the_service_model_that_the_aws_cli_is_built_from():
    session = botocore.session.get_session()
    for service, name, *rest in commands_of("aws"):
        model = session.get_service_model(service)
        operations = {xform_name(each, "-"): each for each in model.operation_names}
        if name == "wait":
            name, waiters = rest.pop(0), session.get_waiter_model(service)
            operations = {xform_name(w, "-"): waiters.get_waiter(w).operation for w in waiters.waiter_names}
        shape = model.operation_model(operations[name]).input_shape
        flags = {each[2:] for each in rest if each.startswith("--")} - {"output", "query"}
        required, known = ({xform_name(m, "-") for m in of} for of in (shape.required_members, shape.members))
        assert required <= flags <= known, name
