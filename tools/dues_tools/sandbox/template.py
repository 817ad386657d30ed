"""Reads a CloudFormation template, and evaluates its parameters and intrinsic functions."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from dues_tools.sandbox.errors import SandboxError

REGION = "us-east-1"
ACCOUNT_ID = "123456789012"
STACK_NAME = "dues-sandbox"
API_ID = "sandbox"

_NO_VALUE = object()
_PSEUDO_PARAMETERS = {
    "AWS::AccountId": ACCOUNT_ID,
    "AWS::NoValue": _NO_VALUE,
    "AWS::Partition": "aws",
    "AWS::Region": REGION,
    "AWS::StackName": STACK_NAME,
    "AWS::URLSuffix": "amazonaws.com",
}
_ARN_FORMS = {
    "AWS::DynamoDB::Table": ("dynamodb", "table/{}"),
    "AWS::Events::EventBus": ("events", "event-bus/{}"),
    "AWS::SQS::Queue": ("sqs", "{}"),
    "AWS::SecretsManager::Secret": ("secretsmanager", "secret:{}-a1B2c3"),
    "AWS::Serverless::Function": ("lambda", "function:{}"),
}


def arn(service: str, resource: str) -> str:
    return f"arn:aws:{service}:{REGION}:{ACCOUNT_ID}:{resource}"


def queue_url(name: str) -> str:
    return f"https://sqs.{REGION}.amazonaws.com/{ACCOUNT_ID}/{name}"


def physical_name(logical_id: str) -> str:
    return f"{STACK_NAME}-{logical_id}"


def as_list(value: Any) -> list[Any]:
    """Templates and policies may give one value where a list is meant."""
    return value if isinstance(value, list) else [value]


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Uses PyYAML's much faster C parser where it is installed."""


def _long_form(loader: _Loader, tag: str, node: yaml.Node) -> dict[str, Any]:
    value: Any
    if isinstance(node, yaml.SequenceNode):
        value = loader.construct_sequence(node, deep=True)
    elif isinstance(node, yaml.MappingNode):
        value = loader.construct_mapping(node, deep=True)
    else:
        value = node.value
    return {tag if tag in ("Ref", "Condition") else f"Fn::{tag}": value}


yaml.add_multi_constructor("!", _long_form, Loader=_Loader)


@lru_cache(maxsize=4)
def _parse(text: str) -> Any:
    return yaml.load(text, _Loader)


class Template:
    def __init__(self, path: Path) -> None:
        try:
            self._document = _parse(path.read_text(encoding="utf-8-sig"))
        except (OSError, UnicodeError, yaml.YAMLError) as error:
            raise SandboxError(f"Cannot read {path}: {error}") from error
        if not isinstance(self._document, dict) or "Resources" not in self._document:
            raise SandboxError(f"{path} has no Resources, so it is not a SAM template.")
        self.declared_parameters: dict[str, Any] = self._document.get("Parameters", {})
        self.parameters = {
            name: str(spec["Default"]) for name, spec in self.declared_parameters.items() if "Default" in spec
        }

    def set_parameters(self, values: Mapping[str, str]) -> None:
        if unknown := sorted(set(values) - set(self.declared_parameters)):
            raise SandboxError(f"The template has no parameter named {', '.join(unknown)}.")
        self.parameters.update(values)

    def resources(self, kind: str) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each resource of one type, evaluated. Types that nobody asks for are never looked at."""
        for logical_id, resource in self._document["Resources"].items():
            if resource["Type"] == kind and self._applies(resource):
                yield logical_id, self._evaluate(resource.get("Properties", {}))

    def globals(self, section: str) -> dict[str, Any]:
        return dict(self._evaluate(self._document.get("Globals", {}).get(section, {})))

    def outputs(self) -> dict[str, str]:
        outputs = self._document.get("Outputs", {})
        return {name: str(self._evaluate(o["Value"])) for name, o in outputs.items() if self._applies(o)}

    def arn_of(self, logical_id: str) -> str:
        service, form = _ARN_FORMS.get(self._type_of(logical_id), ("sandbox", "{}"))
        return arn(service, form.format(physical_name(logical_id)))

    def _type_of(self, logical_id: str) -> str:
        if logical_id not in self._document["Resources"]:
            raise SandboxError(f"The template refers to {logical_id}, which has no value or resource.")
        return str(self._document["Resources"][logical_id]["Type"])

    def _applies(self, entry: dict[str, Any]) -> bool:
        return "Condition" not in entry or self._condition(entry["Condition"])

    def _condition(self, name: str) -> bool:
        return bool(self._evaluate(self._document["Conditions"][name]))

    def _evaluate(self, node: Any) -> Any:
        if isinstance(node, list):
            return [value for value in map(self._evaluate, node) if value is not _NO_VALUE]
        if not isinstance(node, dict):
            return node
        if len(node) == 1:
            [(name, argument)] = node.items()
            if name == "Condition" and isinstance(argument, str):
                return self._condition(argument)
            if name == "Fn::If":  # the branch not taken may name resources that do not exist
                return self._evaluate(argument[1 if self._condition(argument[0]) else 2])
            if name == "Ref" or str(name).startswith("Fn::"):
                return self._intrinsic(name, self._evaluate(argument))
        pairs = ((key, self._evaluate(value)) for key, value in node.items())
        return {key: value for key, value in pairs if value is not _NO_VALUE}

    def _intrinsic(self, name: str, argument: Any) -> Any:
        match name, argument:
            case "Ref", str():
                return self._ref(argument)
            case "Fn::GetAtt", _:
                return self._attribute(*".".join(as_list(argument)).split(".", 1))
            case "Fn::Sub", str():
                return self._substitute(argument, {})
            case "Fn::Sub", [text, variables]:
                return self._substitute(text, variables)
            case "Fn::Split", [separator, text]:
                return text.split(separator)
            case "Fn::Join", [separator, parts]:
                return separator.join(map(str, parts))
            case "Fn::Select", [index, options]:
                return options[int(index)]
            case "Fn::FindInMap", [mapping, row, column]:
                return self._document["Mappings"][mapping][row][column]
            case "Fn::Equals", [left, right]:
                return str(left) == str(right)
            case "Fn::Not", [condition]:
                return not condition
            case "Fn::And", list():
                return all(argument)
            case "Fn::Or", list():
                return any(argument)
        raise SandboxError(f"The sandbox cannot evaluate {name}: {argument!r} in the template.")

    def _ref(self, name: str) -> Any:
        if name in _PSEUDO_PARAMETERS:
            return _PSEUDO_PARAMETERS[name]
        if name in self.parameters:
            value = self.parameters[name]
            return value.split(",") if "List" in self.declared_parameters[name]["Type"] else value
        match self._type_of(name):
            case "AWS::SQS::Queue":
                return queue_url(physical_name(name))
            case "AWS::SecretsManager::Secret" | "AWS::SNS::Topic":
                return self.arn_of(name)
            case "AWS::Serverless::HttpApi":
                return API_ID
        return physical_name(name)

    def _attribute(self, logical_id: str, attribute: str) -> str:
        if attribute == "StreamArn":
            return f"{self.arn_of(logical_id)}/stream/sandbox"
        if attribute.endswith("Arn"):
            return self.arn_of(logical_id)
        return str(self._ref(logical_id)) if attribute == "QueueUrl" else physical_name(logical_id)

    def _substitute(self, text: str, variables: dict[str, Any]) -> str:
        def value(match: re.Match[str]) -> str:
            name = match[1]
            if name.startswith("!"):
                return f"${{{name[1:]}}}"
            if name in variables:
                return str(variables[name])
            return self._attribute(*name.split(".", 1)) if "." in name else str(self._ref(name))

        return re.sub(r"\$\{([^}]+)\}", value, text)
