"""Rewrites the manual's generated tables from the code: `python -m dues_tools.manual.reference`.

A page marks the place of each with `<!-- generated: NAME -->` and `<!-- end -->`.
"""

import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from typer.main import get_command

from dues_tools.catalog_file.schema import documented_keys
from dues_tools.cli.main import app
from dues_tools.manual.error_codes import error_codes
from dues_tools.manual.markdown import literals, table
from dues_tools.manual.routes import fields, routes
from dues_tools.project import Project, starter_project
from dues_tools.sandbox.template import Template
from dues_tools.setup.permissions import PERMISSIONS
from dues_tools.simulator.behaviour import Behaviour

_PLACE = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
# Most commands take these, so the page gives them once.
_SHARED_FLAGS = ("--config-env", "--stack", "--region", "--profile", "--sandbox", "--json")


def parameters(project: Project) -> str:
    def allowed(spec: dict[str, Any]) -> str:
        if "MinValue" in spec:
            return f"{spec['MinValue']} to {spec['MaxValue']}" if "MaxValue" in spec else ""
        return literals(spec.get("AllowedValues", []))

    rows = [
        [f"`{name}`", spec["Description"], f"`{spec['Default']}`" * (spec["Default"] != ""), allowed(spec)]
        for name, spec in Template(project.template).declared_parameters.items()
    ]
    return table(["Parameter", "Meaning", "Default", "Values"], rows)


def alarms(project: Project) -> str:
    rows = []
    for logical_id, alarm in Template(project.template).resources("AWS::CloudWatch::Alarm"):
        name = logical_id.removesuffix("Alarm")
        rows.append([f"[{name}](#{name.lower()})", alarm["AlarmDescription"].partition(" See ")[0]])
    return table(["Alarm", "Means"], rows)


def _commands(group: Any, path: str = "dues") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def _flag(option: Any) -> list[str]:
    value = "" if option.is_flag else f" {option.metavar or option.opts[0][2:].upper()}".replace("|", " or ")
    unset = option.default is None or option.default is False or option.default == []
    default = "required" if option.required else "" if unset else f"`{option.default}`"
    return [f"`{', '.join(option.opts + option.secondary_opts)}{value}`", option.help or "", default]


def shared_flags(_: Project) -> str:
    options = dict(_commands(get_command(app)))["dues doctor"].params
    return table(["Flag", "Meaning", "Default"], [_flag(o) for o in options if o.opts[0] in _SHARED_FLAGS])


def commands(_: Project) -> str:
    sections = []
    for name, command in _commands(get_command(app)):
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each not in arguments]
        rows = [
            [f"`{each.metavar or each.name.upper()}`", each.help or "", "required" * each.required]
            for each in arguments
        ] + [_flag(each) for each in options if each.opts[0] not in _SHARED_FLAGS]
        flags = f"\n{table(['Takes', 'Meaning', 'Default'], rows)}" if rows else ""
        sections.append(f"### {name}\n\n{inspect.cleandoc(command.help)}\n{flags}")
    return "\n".join(sections)


def catalog_keys(_: Project) -> str:
    return "\n".join(
        f"### {title}\n\n{table(['Key', 'Meaning'], [[f'`{key}`', text] for key, text in keys.items()])}"
        for title, keys in documented_keys().items()
    )


def stripe_permissions(_: Project) -> str:
    users = {"functions": "the functions", "setup": "`dues setup`"}
    rows = [[p.resource, p.access.title(), f"`{p.name}`", users[p.needed_by]] for p in PERMISSIONS]
    return table(["Resource", "Access", "Stripe's errors call it", "Needed by"], rows)


def simulator_settings(_: Project) -> str:
    found = re.findall(r"((?:    # .*\n)+)    (\w+): bool = (\w+)", inspect.getsource(Behaviour))
    rows = [[f"`{name}`", f"`{default}`", comment.replace("# ", "")] for comment, name, default in found]
    return table(["Setting", "Default", "When it is true"], rows)


_TABLES: dict[str, Callable[[Project], str]] = {
    each.__name__: each
    for each in (
        *(routes, fields, error_codes, parameters, alarms, shared_flags, commands),
        *(catalog_keys, stripe_permissions, simulator_settings),
    )
}


def stale_pages(project: Project) -> dict[Path, str]:
    """Each page whose tables differ from the code, with the text that it should have."""
    stale = {}
    for page in sorted(project.root.glob("docs/*.md")):
        text = page.read_text("utf-8")
        fresh = _PLACE.sub(lambda place: f"{place[1]}\n{_TABLES[place[2]](project)}\n{place[3]}", text)
        if fresh != text:
            stale[page] = fresh
    return stale


if __name__ == "__main__":
    for path, fresh_text in stale_pages(starter_project()).items():
        path.write_text(fresh_text, "utf-8")
        print(f"Rewrote docs/{path.name}")
