"""JSON Schema for the routes' records. msgspec describes the plain types, but not a union of records."""

from types import UnionType
from typing import Any, Union, get_args, get_origin

import msgspec

from dues.rules.record import Record
from dues.web.inputs import Input

Schema = dict[str, Any]


class Schemas:
    def __init__(self) -> None:
        self.named: dict[str, Schema] = {}

    def of(self, annotation: Any) -> Schema:
        origin, parts = get_origin(annotation), get_args(annotation)
        if origin in (Union, UnionType):
            return {"anyOf": [self.of(part) for part in parts if part is not msgspec.UnsetType]}
        if origin in (list, tuple):
            return {"type": "array", "items": self.of(parts[0])}
        if origin is dict:
            keys = {} if parts[0] is str else {"propertyNames": self.of(parts[0])}
            return {"type": "object", "additionalProperties": self.of(parts[1]) or True, **keys}
        if isinstance(annotation, type) and issubclass(annotation, Record):
            self.named[annotation.__name__] = self._record(annotation)
            return {"$ref": f"#/components/schemas/{annotation.__name__}"}
        return _in_standard_form(msgspec.json.schema(annotation))

    def _record(self, record: type[Record]) -> Schema:
        fields = msgspec.structs.fields(record)
        # An answer has every field that cannot be unset, whether or not Python gives it a default.
        sent = (
            []
            if issubclass(record, Input)
            else [each for each in fields if each.default is not msgspec.UNSET]
        )
        required = [field.encode_name for field in fields if field.required or field in sent]
        properties = {field.encode_name: self.of(field.type) for field in fields}
        for field in fields:
            if field.encode_name not in required and field.default not in (
                None,
                msgspec.NODEFAULT,
                msgspec.UNSET,
            ):
                properties[field.encode_name]["default"] = field.default
        schema = {"title": record.__name__, "type": "object", "properties": properties, "required": required}
        return schema | (
            {"additionalProperties": False} if record.__struct_config__.forbid_unknown_fields else {}
        )


def _in_standard_form(schema: Schema) -> Schema:
    if "enum" in schema:
        schema["type"] = "string"
    if "pattern" in schema:  # Python's `$` lets a final newline through, and JSON Schema's does not
        schema["pattern"] = schema["pattern"].replace(r"\Z", "$")
    if "propertyNames" in schema:
        _in_standard_form(schema["propertyNames"])
    return schema
