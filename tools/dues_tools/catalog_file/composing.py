"""From text to YAML nodes, within the limits.

Composing stops short of YAML's types, so `no`, `010` and `29.10` stay as they were written.
"""

from typing import Any

import yaml

from dues_tools.catalog_file import limits
from dues_tools.catalog_file.limits import PastLimit

# The Python parser explains a mistake better than the C one, but would take seconds over more than this.
_LONGEST_EXPLAINED = 20_000


def compose(text: str) -> yaml.Node | None:
    if yaml.__with_libyaml__:
        try:
            return _compose(text, yaml.CSafeLoader)
        except yaml.MarkedYAMLError as error:
            is_yaml = "unexpected ':'" in (error.problem or "")  # only the C parser refuses `{sso:}`
            if len(text) > _LONGEST_EXPLAINED and not is_yaml:
                raise
        except yaml.YAMLError:
            pass  # A control character, which the Python parser finds at once.
    return _compose(text, yaml.SafeLoader)


def _compose(text: str, loader: Any) -> yaml.Node | None:
    _require_within_limits(text, loader)  # first, because the C composer recurses without a bound
    node: yaml.Node | None = yaml.compose(text, loader)
    return node


def _require_within_limits(text: str, loader: Any) -> None:
    halves = 0  # of values: a mapping's key and its value make one between them
    weights = [0]  # for each collection that is open, the halves that one of its nodes counts for
    for event in yaml.parse(text, loader):
        if isinstance(event, yaml.CollectionEndEvent):
            weights.pop()
        elif isinstance(event, yaml.NodeEvent):
            halves += weights[-1]
            if len(weights) > limits.MAX_DEPTH:
                raise _past(event, limits.TOO_DEEP)
            if halves > 2 * limits.MAX_VALUES:
                raise _past(event, limits.TOO_MANY_VALUES)
            if isinstance(event, yaml.CollectionStartEvent):
                weights.append(1 if isinstance(event, yaml.MappingStartEvent) else 2)
            elif isinstance(event, yaml.ScalarEvent) and len(event.value) > limits.MAX_TEXT_LENGTH:
                raise _past(event, f"has a key or value of more than {limits.MAX_TEXT_LENGTH:,} characters")


def _past(event: Any, cause: str) -> PastLimit:
    return PastLimit(event.start_mark.line + 1, cause)
