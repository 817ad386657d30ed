"""One value of the file, with its place.

A reader that meets a mistake records it and answers None or nothing, so one pass finds them all.
"""

import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from yaml import MappingNode, Node, ScalarNode, SequenceNode

from dues_tools.catalog_file import limits
from dues_tools.catalog_file.limits import PastLimit
from dues_tools.catalog_file.mistakes import Mistake, nearest, suggestion

Word = TypeVar("Word", bound=str)
Flattened = dict[str, tuple[Node, int]]  # each key's value and line, with merges applied

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NULL = "tag:yaml.org,2002:null"
_MERGE = "tag:yaml.org,2002:merge"


@dataclass
class Reading:
    """What the entries of one file share."""

    mistakes: list[Mistake] = field(default_factory=list)
    flattened: dict[Node, Flattened] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)  # by key, such as plans.pro.prices
    values: int = 0

    def count(self, values: int, line: int) -> None:
        self.values += values
        if self.values > limits.MAX_VALUES:
            raise PastLimit(line, limits.TOO_MANY_VALUES)


@dataclass(slots=True)  # not frozen, which would make each of a large file's entries far slower to build
class Entry:
    node: Node
    path: str
    line: int
    reading: Reading

    def refuse(self, cause: str) -> None:
        if len(self.reading.mistakes) >= limits.MAX_MISTAKES:
            raise PastLimit(None, f"has more than {limits.MAX_MISTAKES} mistakes; these are the first")
        self.reading.mistakes.append(Mistake(self.line, self.path, cause))

    @property
    def is_empty(self) -> bool:
        return self.node.tag == _NULL

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, SequenceNode)

    def says(self, word: str) -> bool:
        return isinstance(self.node, ScalarNode) and self.node.value.strip().lower() == word

    def text(self, expected: str) -> str | None:
        if not isinstance(self.node, ScalarNode):
            self.refuse(f"must be {expected}, not a {'mapping' if self.is_mapping else 'list'}")
            return None
        text: str = self.node.value.strip()
        if self.is_empty or not text:
            self.refuse(f"has no value; it must be {expected}")
            return None
        return text

    def choice(self, words: Sequence[Word]) -> Word | None:
        text = self.text(" or ".join(words))
        if text is None:
            return None
        word = next((word for word in words if word == text.lower()), None)
        if word is None:
            self.refuse(f"`{text}` is unknown; {suggestion(text, words)}")
        return word

    def switch(self) -> bool | None:
        text = self.text("true or false")
        if text is not None and text.lower() not in _SWITCHES:
            self.refuse(f"must be true or false, not `{text}`")
        return _SWITCHES.get((text or "").lower())

    def items(self) -> list["Entry"]:
        """A list's items. A lone value is a list of one."""
        if not isinstance(self.node, SequenceNode):
            return [] if self.is_empty else [self]
        self.reading.count(len(self.node.value), self.line)
        return [
            Entry(node, f"{self.path}[{index}]", node.start_mark.line + 1, self.reading)
            for index, node in enumerate(self.node.value)
        ]

    def fields(self, *known: str, required: Collection[str] = ()) -> dict[str, "Entry"]:
        """A mapping whose keys the format fixes."""
        found = self.mapping()
        allowed = [*required, *known]
        fields = {key: entry for key, entry in found.items() if key in allowed}
        for key, entry in found.items():
            if key not in allowed:
                entry.refuse(f"unknown key; {suggestion(key, allowed)}")
                # Read it as what was meant, so that one typo does not also count as a missing key.
                if meant := nearest(key, allowed):
                    fields.setdefault(meant, entry)
        if self.is_mapping or self.is_empty:
            for key in required:
                if key not in fields:
                    self.refuse(f"`{key}` is missing")
        return fields

    def named(self) -> dict[str, "Entry"]:
        """A mapping whose keys the author chooses."""
        entries = self.mapping()
        for name, entry in entries.items():
            if not _NAME.fullmatch(name):
                entry.refuse("a name is 1 to 40 letters, digits, _ or -, and starts with a letter or digit")
        return entries

    def mapping(self) -> dict[str, "Entry"]:
        return {name: self._child(name, *place) for name, place in self._flattened(()).items()}

    def _child(self, name: str, node: Node, line: int) -> "Entry":
        path = f"{self.path}.{name}" if self.path else name
        self.reading.lines[path] = line
        return Entry(node, path, line, self.reading)

    def _flattened(self, merging: tuple[Node, ...]) -> Flattened:
        """Each mapping is worked out once, or merges of merges would take exponential time."""
        if self.is_empty:
            return {}
        if not isinstance(self.node, MappingNode):
            self.refuse("must be a mapping of `key: value` pairs")
            return {}
        if self.node in merging:
            self.refuse("merges itself")
            return {}
        if len(merging) >= limits.MAX_DEPTH:
            raise PastLimit(self.line, limits.TOO_DEEP)
        known = self.reading.flattened
        if self.node not in known:
            known[self.node] = self._merge(self.node, (*merging, self.node))
        self.reading.count(len(known[self.node]), self.line)
        return known[self.node]

    def _merge(self, mapping: MappingNode, merging: tuple[Node, ...]) -> Flattened:
        bases: list[Flattened] = []
        own: Flattened = {}
        for key, value in _pairs(mapping):
            line = key.start_mark.line + 1
            if key.tag == _MERGE:
                sources = value.value if isinstance(value, SequenceNode) else [value]
                self.reading.count(len(sources), line)
                bases += [Entry(each, self.path, line, self.reading)._flattened(merging) for each in sources]
            elif name := Entry(key, self.path, line, self.reading)._key():
                if name in own:
                    self._child(name, value, line).refuse(f"duplicate key; it is also on line {own[name][1]}")
                own.setdefault(name, (value, line))
        # A mapping's own keys win, and then those of the first that it merges.
        return {name: place for each in (*reversed(bases), own) for name, place in each.items()}

    def _key(self) -> str | None:
        name: str = self.node.value.strip() if isinstance(self.node, ScalarNode) else ""
        if not name:
            self.refuse("a key must be a name")
        elif ":" in name:
            self.refuse(f"`{name}` needs a space after the colon")
            return None
        return name or None


Fields = Mapping[str, Entry]


def is_on(fields: Fields, key: str, *, default: bool = False) -> bool:
    return bool(fields[key].switch()) if key in fields else default


def refuse_any(fields: Fields, keys: Iterable[str], cause: str) -> None:
    for key in keys:
        if key in fields:
            fields[key].refuse(cause)


def _pairs(mapping: MappingNode) -> Iterator[tuple[Node, Node]]:
    """A mapping's pairs, with numbers put back together that YAML split at a comma.

    To YAML, `{tokens: 10,000}` is ten tokens and a key named 000.
    """
    pairs = deque(mapping.value)
    while pairs:
        key, value = pairs.popleft()
        while pairs and _continues_number(value, *pairs[0]):
            rest = pairs.popleft()[0]
            value = ScalarNode(value.tag, f"{value.value},{rest.value}", value.start_mark, rest.end_mark)
        yield key, value


def _continues_number(before: Node, key: Node, value: Node) -> bool:
    return (
        isinstance(before, ScalarNode)
        and isinstance(key, ScalarNode)
        and len(before.value) < limits.MAX_TEXT_LENGTH
        and before.value[-1:].isdigit()
        and key.value[:1].isdigit()
        and value.value == ""
        and key.start_mark.index == before.end_mark.index + 1
    )
