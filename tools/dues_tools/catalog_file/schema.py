"""The JSON Schema of catalog.yaml, for editors and the manual. The reader judges more than it can."""

import json
from collections.abc import Sequence
from typing import Any, get_args

from dues.rules.catalog.model import Every, FeatureKind, OptionalMail, SelfServe

SCHEMA_FILE = "catalog.schema.json"
_Schema = dict[str, Any]


def schema_text() -> str:
    """One line for each key and definition."""

    def lines(section: _Schema) -> str:
        return ",\n".join(f"    {json.dumps(key)}: {json.dumps(each)}" for key, each in section.items())

    return f"""{{
  "$schema": "http://json-schema.org/draft-07/schema#",
  "title": "A Dues catalog. `dues check --schema` writes this file.",
  "type": "object",
  "additionalProperties": false,
  "required": ["currency", "plans"],
  "properties": {{\n{lines(_TOP)}\n  }},
  "definitions": {{\n{lines(_DEFINITIONS)}\n  }}
}}
"""


def documented_keys() -> dict[str, dict[str, str]]:
    """Each key's description, by the place in the file that takes it."""

    def described(schema: _Schema, prefix: str = "") -> dict[str, str]:
        shapes = [schema, *schema.get("anyOf", ())]
        found = {}
        for key, each in next(shape["properties"] for shape in shapes if "properties" in shape).items():
            if "description" in each:
                found[prefix + key] = each["description"]
            if "properties" in each or "description" not in each:
                found |= described(each, f"{prefix}{key}.")
        return found

    places = {
        "A feature": "feature",
        "A plan": "plan",
        "A plan's feature": "allowance",
        "A rate": "rate",
        "A tier": "tiers",
        "An add-on": "addon",
        "A product": "product",
    }
    top = {"The top level": described({"properties": _TOP})}
    return top | {title: described(_DEFINITIONS[name]) for title, name in places.items()}


def _a(definition: str, description: str = "") -> _Schema:
    reference = {"$ref": f"#/definitions/{definition}"}
    return _told(description, {"allOf": [reference]}) if description else reference


def _told(description: str, schema: _Schema) -> _Schema:
    return {"description": description, **schema}


def _keys(required: Sequence[str] = (), /, **properties: _Schema) -> _Schema:
    shape = {"type": "object", "required": list(required)} if required else {"type": ["object", "null"]}
    return shape | {"additionalProperties": False, "properties": properties}


def _named(each: _Schema) -> _Schema:
    return {"type": ["object", "null"], "additionalProperties": each}


def _either(*shapes: _Schema) -> _Schema:
    return {"anyOf": list(shapes)}


def _some(each: _Schema) -> _Schema:
    return _either({"type": ["array", "null"], "items": each}, each)


def _switch(description: str) -> _Schema:
    return _told(description, {"type": "boolean"})


# Editors read YAML 1.2, in which 10_000 is text.
_NUMBER_AS_TEXT = {"type": "string", "pattern": "^[0-9][0-9_.eE+-]*$"}
_TEXT = {"type": ["string", "number"]}
_LABELS = {
    "title": _told("The name that customers see", _TEXT),
    "description": _told("A line about it, for customers", _TEXT),
}
_STEP = {
    "each": _a("amount", "The price of one unit, or of `per` units"),
    "per": _a("count", "Overage only: how many units `each` buys"),
    "round_up": _switch("Charge in full for each `per` units that are started"),
}
_REFILL = {
    "every": _told(
        "When a quota refills: `month` (the default) from the billing date, "
        "or `day`, `week` or `calendar_month` in UTC",
        {"enum": get_args(Every)},
    ),
    "per_seat": _switch("Multiply the allowance by the seats that are paid for"),
    "rollover": _a("count", "A paid quota's unused units last this many more refills, up to 24"),
}
_TRIAL = {
    "days": _a("count", "The trial's length, from 0 to 730. An account gets one trial"),
    "card_required": _switch("Ask for a card before the trial. Default: true"),
}
_PLANS = _told("The plans that can buy it; all if left out", _some(_TEXT))
_ADOPTS = _told(
    "Ids of your existing recurring Stripe prices that count as this. Dues neither sells nor changes them. "
    "Each id appears once in the file",
    _some(_TEXT),
)

_DEFINITIONS = {
    "count": _either({"type": "integer", "minimum": 0}, _NUMBER_AS_TEXT),
    "units": _either(_a("count"), {"const": "unlimited"}),
    "number": _either({"type": "number", "minimum": 0}, _NUMBER_AS_TEXT),
    "currency": {"type": "string", "pattern": "^[A-Za-z]{3}$"},
    "amount": _either(
        _a("number"),
        {"type": "object", "propertyNames": _a("currency"), "additionalProperties": _a("number")},
    ),
    "tiers": _some(
        _keys(
            up_to=_a(
                "units",
                "Where the tier ends, counted from zero: the allowance plus the overage, without credits. "
                "The last tier has none, unless `max_seats`, `max` or `cap` keeps the total within it",
            ),
            flat=_a("amount", "Charged once, when any unit falls in the tier"),
            **_STEP,
        )
    ),
    "rate": _either(
        _a("amount"),
        _keys(
            graduated=_a("tiers", "A list of tiers. Each prices the units that fall in it"),
            volume=_a("tiers", "A list of tiers. The one in which the total falls prices every unit"),
            **_STEP,
        ),
    ),
    "prices": _keys(monthly=_a("rate"), yearly=_a("rate", "For the whole year")),
    "credits": _named(_a("count")),
    "feature": _either(
        {"enum": get_args(FeatureKind)},
        _keys(
            kind=_told("`flag`, `limit` or `quota`", {"enum": get_args(FeatureKind)}),
            draws=_told("The quota that this is counted in", _TEXT),
            weight=_a("number", "What one unit takes from that quota. Each request is rounded up"),
            **_LABELS,
        ),
    ),
    "allowance": _either(
        {"type": "boolean"},
        _a("units"),
        _keys(
            included=_told(
                "A number, `unlimited`, or a list of up to 6 allowances that each have `units`",
                _either(
                    _a("units"), {"type": "array", "items": _keys(["units"], units=_a("count"), **_REFILL)}
                ),
            ),
            overage=_a("rate", "The rate for units past the allowance. Not for a scoped limit"),
            cap=_told("The most overage units in a month", _either(_a("units"), {"type": "null"})),
            at_most=_keys(
                day=_a("count", "The most of a quota in a day, from every source"),
                week=_a("count", "The most of a quota in a week, from every source"),
            ),
            scoped=_switch("Each member or project has the allowance to itself"),
            soft=_switch("Grant units past the allowance, free. Not with `overage`"),
            **_REFILL,
        ),
    ),
    "plan": _keys(
        prices=_a("prices", "A rate for `monthly`, `yearly` or both. A free or retired plan needs none"),
        per_seat=_switch("The price is for each seat"),
        min_seats=_a("count", "The fewest seats that can be bought"),
        max_seats=_a("count", "The most seats that can be bought"),
        for_sale=_switch("False retires the plan: its subscribers stay, and only a server key sells it"),
        features=_told("What the plan includes. Other features are off", _named(_a("allowance"))),
        trial=_keys(
            features=_told(
                "What differs during the trial. Keys that you leave out keep the plan's values",
                _named(_a("allowance")),
            ),
            **_TRIAL,
        ),
        invoice_at=_a("amount", "Invoice overage whenever this much is owed"),
        spend_limit=_a("amount", "The most that overage may cost in a month, until the account sets its own"),
        adopts=_ADOPTS,
        imported_overage=_switch(
            "Also bill overage to subscribers on an adopted price or a classic subscription"
        ),
        **_LABELS,
    ),
    "addon": _keys(
        ["prices"],
        prices=_a("prices", "A rate for each interval of the plans that can buy it"),
        plans=_PLANS,
        max=_a("count", "The most that one account can have"),
        features=_told("What each one adds", _named(_either({"type": "boolean"}, _a("units")))),
        adopts=_ADOPTS,
        **_LABELS,
    ),
    "product": _keys(
        ["price"],
        price=_a("amount", "The price of one"),
        credits=_a("credits", "The units of each quota that it gives"),
        plan=_told("A paid plan that it gives for life, in place of credits", _TEXT),
        plans=_PLANS,
        min=_a("count", "The fewest in one purchase"),
        max=_a("count", "The most in one purchase"),
        expires_months=_a("count", "How many months its credits last"),
        **_LABELS,
    ),
}

_TOP = {
    "currency": _a("currency", "The currency of every amount, such as usd"),
    "currencies": _told("More currencies; every amount then names each", _some(_a("currency"))),
    "features": _told("Everything that plans switch on or count", _named(_a("feature"))),
    "plans": _told("The plans, from lowest to highest", _named(_a("plan"))),
    "addons": _told("Extras that are billed with a plan", _named(_a("addon"))),
    "products": _told("Things that are bought once", _named(_a("product"))),
    "welcome_credits": _a("credits", "Units of quotas that each account gets once, ever"),
    "trial": _keys(**_TRIAL),
    "dunning": _keys(
        grace_days=_a("count", "Days of access after a renewal first fails, from 0 to 365. Default: 7"),
        cancel_after_failures=_told(
            "Cancel after this many failed payments, from 1 to 100, once the grace is over. "
            "By default Stripe's retry settings decide",
            _either(_a("count"), {"type": "null"}),
        ),
        cancel_on_lost_dispute=_switch("Cancel a subscription when a dispute over it is lost. Default: true"),
    ),
    "tax": _keys(automatic=_switch("Add Stripe Tax on top of prices. Activate it in Stripe first")),
    "self_serve": _told(
        "What customers may do by themselves: `pause`, `immediate_downgrade` or both",
        _some({"enum": get_args(SelfServe)}),
    ),
    "mail": _told(
        "Also mail customers at `usage.threshold`, `spending.threshold` or both",
        _some({"enum": get_args(OptionalMail)}),
    ),
    "upgrade_allowance": _told(
        "An upgrade adds the extra allowance for the days that are left (`prorated`, the default), "
        "or all of it (`whole`)",
        {"enum": ["prorated", "whole"]},
    ),
    "adopt_by_client_reference_id": _switch("Let a Payment Link's `client_reference_id` name the account"),
}
