"""Reading fields of Stripe's JSON, which may be missing, null or expanded."""

from collections.abc import Mapping
from typing import Any

Json = Mapping[str, Any]

OFFER_KEY = "duesOffer"  # in the metadata of each Checkout Session that Dues opens
METADATA_VALUE_LENGTH = 500  # the most that Stripe takes


def id_of(field: Json | str | None) -> str | None:
    """The id in a field that may or may not have been expanded."""
    return field if field is None or isinstance(field, str) else str(field["id"])


def dig(data: Json | None, *path: str) -> Any:
    for name in path:
        data = data.get(name) if data else None
    return data


def added_tax(taxes: list[Json] | None) -> int:
    return sum(each["amount"] for each in taxes or [] if each["tax_behavior"] == "exclusive")


def discount_on(line: Json) -> int:
    return sum(each["amount"] for each in line.get("discount_amounts") or ())
