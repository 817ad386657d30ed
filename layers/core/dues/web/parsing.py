"""From the bytes of a request to a JSON object, within limits of size and depth."""

import base64
import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

from dues.errors import Refusal, bad_input

MAX_BODY_BYTES = 64 * 1024
MAX_WEBHOOK_BYTES = 1024 * 1024
MAX_DEPTH = 8


def raw_body(event: Mapping[str, Any], limit: int) -> bytes:
    text = event.get("body") or ""
    # The length is checked first, so a huge body is never decoded.
    if len(text) <= limit * 2:
        body = (
            base64.b64decode(text) if event.get("isBase64Encoded") else text.encode("utf-8", "surrogatepass")
        )
        if len(body) <= limit:
            return body
    raise Refusal(413, "body_too_large", f"The body is larger than {limit // 1024} KiB.")


def json_object(body: bytes) -> dict[str, Any]:
    if not body.strip():
        return {}
    try:  # it reads a BOM and UTF-16 too
        fields = json.loads(body, object_pairs_hook=_without_repeats, parse_float=_number)
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        # API Gateway puts this character in place of bytes that it cannot read.
        advice = " Send it as UTF-8." if "\ufffd".encode() in body else ""
        raise bad_input("body", f"is not valid JSON ({error}).{advice}", "invalid_json") from None
    if not isinstance(fields, dict):
        raise bad_input("body", "must be a JSON object.", "invalid_json")
    _check_tree(fields, MAX_DEPTH)
    return fields


def _number(text: str) -> int | float:
    """JSON has one kind of number, and some encoders write a whole one as 1200.0."""
    whole, _, fraction = text.partition(".")
    return int(whole) if set(fraction) == {"0"} else float(text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        repeated = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise bad_input(repeated[:80], "is given twice.", "invalid_json")
    return fields


def _check_tree(value: Any, depth: int) -> None:
    if isinstance(value, str) and any("\ud800" <= character <= "\udfff" for character in value):
        raise bad_input("body", "holds half of a surrogate pair, which is not text.", "invalid_json")
    if isinstance(value, dict | list):
        if depth == 0:
            raise _too_deep()
        for child in [*value, *value.values()] if isinstance(value, dict) else value:
            _check_tree(child, depth - 1)


def _too_deep() -> Refusal:
    return bad_input("body", f"is nested more than {MAX_DEPTH} levels deep.", "invalid_json")
