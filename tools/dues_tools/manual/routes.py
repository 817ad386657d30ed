"""The tables of routes and their fields, from the routes' own records."""

from typing import Any

from dues.web.api import Route
from dues_tools.json_schema import Schema, Schemas
from dues_tools.manual.markdown import literals, table
from dues_tools.openapi import routes_of
from dues_tools.project import Project

_CALLERS = {
    "public": "anyone",
    "member": "any user or key",
    "manager": "a manager, or a `billing` key",
    "usage": "any key",
    "billing": "a `billing` key",
    "support": "a `support` key",
    "server": "a key with no scope",
}


def routes(project: Project) -> str:
    schemas = Schemas()
    rows = [
        [
            f"`{route.key.replace('/api/billing', '')}`",
            route.handler.__doc__ or "",
            "Stripe" if route.signed else _CALLERS[route.audience],
            _takes(route, schemas),
            _kind(schemas.of(route.output)) if route.output else "302",
        ]
        for route in routes_of(project)
    ]
    return table(["Route", "Does", "Caller", "Takes", "Gives"], rows)


def fields(project: Project) -> str:
    schemas = Schemas()
    for route in routes_of(project):
        schemas.of(route.input)
        schemas.of(route.output)
    return "\n".join(
        f"### {name}\n\n{_fields(name, record)}"
        for name, record in sorted(schemas.named.items())
        if record["properties"]
    )


def _takes(route: Route, schemas: Schemas) -> str:
    shown = _kind(schemas.of(route.input))
    return shown if schemas.named[route.input.__name__]["properties"] else ""


def _fields(name: str, record: Schema) -> str:
    properties = record["properties"].items()
    if not name.endswith("Input"):
        return table(["Field", "Type"], [[f"`{field}`", _kind(each)] for field, each in properties])

    def default(field: str, each: Schema) -> str:
        if field in record["required"]:
            return "required"
        return literals([each["default"]]) if each.get("default", {}) != {} else ""

    rows = [[f"`{field}`", _kind(each), default(field, each)] for field, each in properties]
    return table(["Field", "Type", "Default"], rows)


def _kind(schema: Any) -> str:
    match schema:
        case {"$ref": reference}:
            name = reference.rpartition("/")[2]
            return f"[{name}](fields.md#{name.lower()})"
        case {"anyOf": kinds}:
            return " or ".join(map(_kind, kinds))
        case {"description": words}:
            return str(words)
        case {"enum": values}:
            return literals(values, " or ")
        case {"type": "array", "items": each}:
            return f"list of {_kind(each)}"
        case {"type": "object", "additionalProperties": dict(each)}:
            return f"object of {_kind(each)}"
        case {"minimum": least, "maximum": most}:
            return f"integer from {least:,} to {most:,}"
        case {"maxLength": most}:
            return f"string of up to {most:,} characters"
        case {"type": kind}:
            return str(kind)
    return "any value"
