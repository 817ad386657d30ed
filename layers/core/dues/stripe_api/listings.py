"""Pages of the whole Stripe account, for reconcile and import. One request gives a hundred objects."""

from typing import Any, Literal

from msgspec import Struct

from dues.stripe_api.client import calling_stripe
from dues.stripe_api.events import HANDLED_EVENTS
from dues.stripe_api.fields import Json
from dues.stripe_api.subscriptions import EXPANDED

Listing = Literal["events", "checkouts", "invoices", "refunds", "disputes", "subscriptions"]

# Subscriptions are listed whole, so their events are not needed; Stripe takes at most 20 types.
_EVENT_TYPES = [name for name, subject in HANDLED_EVENTS.items() if subject != "subscription"]
_SOURCES: dict[Listing, tuple[str, dict[str, Any]]] = {
    "events": ("/v1/events", {"types": _EVENT_TYPES}),
    "checkouts": ("/v1/checkout/sessions", {"status": "complete"}),
    "invoices": ("/v1/invoices", {}),
    "refunds": ("/v1/refunds", {}),
    "disputes": ("/v1/disputes", {}),
    "subscriptions": ("/v1/subscriptions", {"status": "all", "expand": EXPANDED}),
}
_PAGE_SIZE = 100
# A hundred expanded objects can take far longer than a route may wait, and reconcile cannot skip a page.
_READ_SECONDS = 50


class Page(Struct, frozen=True):
    objects: list[Json]
    next_cursor: str | None


def page(listing: Listing, since: int = 0, before: int | None = None, cursor: str | None = None) -> Page:
    """Newest first, of the objects that were created at `since` or later, and earlier than `before`."""
    path, filters = _SOURCES[listing]
    created = {"gte": since or None, "lt": before}
    with calling_stripe(_READ_SECONDS) as client:
        # The library's typed call would spend longer building its objects than Dues spends checking them.
        listed: Any = client.raw_request(
            "get", path, **filters, created=created, limit=_PAGE_SIZE, starting_after=cursor
        ).data
    return Page(listed["data"], listed["data"][-1]["id"] if listed["has_more"] else None)
