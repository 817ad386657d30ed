import hashlib
from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Any

from dues import clock
from dues.errors import StripeRefused, bad_input
from dues.rules.subscriptions.discounts import Discount, Shortened
from dues.stripe_api.client import calling_stripe, plain
from dues.stripe_api.fields import Json, dig
from dues.stripe_api.phases import COUPON_PREFIX


def of_subscription(subscription_id: str) -> list[Discount]:
    with calling_stripe() as client:
        expand = ["discounts.source.coupon.applies_to"]
        data = plain(client.v1.subscriptions.retrieve(subscription_id, {"expand": expand}))
    return _in_force(data["discounts"])


def beside_subscription(subscription_id: str) -> dict[str | None, list[Discount]]:
    """By item. Under None is its customer's, which applies while the subscription has none of its own."""
    with calling_stripe() as client:
        expand = ["customer", "items.data.discounts"]
        data = plain(client.v1.subscriptions.retrieve(subscription_id, {"expand": expand}))
    held = {item["id"]: item["discounts"] for item in data["items"]["data"] if item["discounts"]}
    if data["customer"].get("discount"):
        held[None] = [data["customer"]["discount"]]
    return {item_id: _in_force(each) for item_id, each in held.items()}


def of_customer(customer_id: str) -> list[Discount]:
    with calling_stripe() as client:
        discount = plain(client.v1.customers.retrieve(customer_id)).get("discount")
    return [_read(discount)] if discount else []


def _in_force(listed: list[Json]) -> list[Discount]:
    return [_read(each) for each in listed if not each.get("deleted")]


def _read(data: Json) -> Discount:
    coupon = data["source"]["coupon"]
    if isinstance(coupon, str):  # on an item, it lies deeper than Stripe expands
        with calling_stripe() as client:
            coupon = plain(client.v1.coupons.retrieve(coupon, {"expand": ["applies_to"]}))
    percent_off = coupon.get("percent_off")
    return Discount(
        id=data["id"],
        percent_off=Decimal(str(percent_off)) if percent_off else None,
        once=coupon.get("duration") == "once",
        end=data.get("end"),
        products=tuple(dig(coupon, "applies_to", "products") or ()),
    )


def as_params(shortened: Shortened | None) -> dict[str, Any]:
    if shortened is None:
        return {}
    kept = [{"discount": each.id} for each in shortened.kept]
    return {"discounts": [*kept, *({"coupon": _coupon_for(each)} for each in shortened.replacements)]}


def as_params_by_item(shortened: Mapping[str | None, Shortened]) -> dict[str, Any]:
    """Under None is what goes on the subscription, where it also takes the place of the customer's."""
    items = [{"id": item_id} | as_params(each) for item_id, each in shortened.items() if item_id]
    return as_params(shortened.get(None)) | ({"items": items, "proration_behavior": "none"} if items else {})


def _coupon_for(discount: Discount) -> str:
    """Named for its terms, so that making it again makes no second one. It needs no lease."""
    products = hashlib.sha256(" ".join(discount.products).encode()).hexdigest()[:8]
    coupon_id = f"{COUPON_PREFIX}{str(discount.percent_off).replace('.', '_')}_{products}"
    params: Any = {
        "id": coupon_id,
        "name": "The rest of your discount",
        "percent_off": float(discount.percent_off or 0),
        "duration": "once",
        "applies_to": {"products": list(discount.products)},
    }
    try:
        with calling_stripe() as client:
            client.v1.coupons.create(params)
    except StripeRefused as refusal:
        if refusal.stripe_code != "resource_already_exists":
            raise
    return coupon_id


def promotion_code_id(code: str, customer_id: str | None, currency: str, yearly: bool) -> str:
    with calling_stripe() as client:
        listed = client.v1.promotion_codes.list(
            {"code": code, "active": True, "limit": 100, "expand": ["data.promotion.coupon.currency_options"]}
        )
    found = next(
        (each for each in map(plain, listed.data) if each.get("customer") in (None, customer_id)), None
    )
    if found is None:
        raise bad_input("promotionCode", "is not a code that can be used.", "invalid_promotion_code")
    coupon = found["promotion"]["coupon"]
    if currency not in (coupon.get("currency") or currency, *(coupon.get("currency_options") or ())):
        raise bad_input("promotionCode", f"cannot be used in {currency}.", "invalid_promotion_code")
    if yearly and _would_stretch(coupon):
        raise bad_input(
            "promotionCode", "is for some months, so it needs monthly billing.", "invalid_promotion_code"
        )
    return str(found["id"])


def _would_stretch(coupon: Json) -> bool:
    return bool(coupon.get("percent_off") and (coupon.get("duration_in_months") or 0) % 12)


def a_code_would_stretch_over_a_year() -> bool:
    """Whether anybody could enter a code for some months, and so have a whole year's invoice discounted."""
    return _a_code_would_stretch(clock.now() // 60)


@lru_cache(maxsize=1)
def _a_code_would_stretch(_minute: int) -> bool:
    with calling_stripe() as client:
        for coupon in client.v1.coupons.list({"limit": 100}).auto_paging_iter():
            stretches = coupon.valid and _would_stretch(plain(coupon))
            if (
                stretches
                and client.v1.promotion_codes.list({"coupon": coupon.id, "active": True, "limit": 1}).data
            ):
                return True
    return False
