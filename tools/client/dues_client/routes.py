"""A method for each route. `account` may be left out under a user's token, which names it."""

from functools import partial
from typing import Unpack
from urllib.parse import quote

from pydantic.alias_generators import to_camel

from dues_client import fields as takes
from dues_client import results as gives
from dues_client.base import Base
from dues_client.binding import sync_or_async
from dues_client.checks import Decision, WhenUnreachable, decide, valid_choice
from dues_client.connection import NULL

RESERVE_SECONDS = 900


class Routes(Base):
    @sync_or_async
    async def plans(self) -> gives.Catalog:
        """What is for sale. Needs no key."""
        return await self._connection.call("GET /api/billing/plans", gives.Catalog, None, {})

    @sync_or_async
    async def access(self, account: str | None = None, *, scope: str | None = None) -> gives.Access:
        """The account's plan, state and features, from the cache if that is on."""
        self._connection.validate(account)
        cached = self._cached(account, scope)
        return (cached and cached.access) or await self._read_access(account, scope)

    @sync_or_async
    async def check(
        self,
        account: str | None = None,
        feature: str | None = None,
        *,
        scope: str | None = None,
        when_unreachable: WhenUnreachable | None = None,
    ) -> Decision:
        """Whether the account has paid access or, if one is named, the feature. Counts nothing."""
        choice = valid_choice(when_unreachable) if when_unreachable else self._when_unreachable
        if (cached := self._cached(account, scope)) and cached.access:
            if feature not in cached.decisions:
                cached.decisions[feature] = decide(cached.access, feature)
            return cached.decisions[feature]
        self._connection.validate(account)
        read = partial(self._read_access, account, scope, self._check_timeout)
        if account and self._connection.has_server_key:
            return await self._state.get().fallback.check(read, account, scope, feature, choice)
        # Only Dues can tell whether a token is real, so nothing is assumed for one.
        return decide(await read(), feature)

    @sync_or_async
    async def use(
        self,
        account: str,
        feature: str,
        quantity: int = 1,
        *,
        spent: bool = False,
        **fields: Unpack[takes.UsageFields],
    ) -> gives.Feature:
        """Takes all of these units or none: see `allowed`. Needs a server key.

        A negative quantity gives units back. `spent` records units that are gone already, even past a limit.
        """
        # False is left out, because an older server refuses a field that it does not know.
        body = {"feature": feature, "quantity": quantity, "spent": spent or None, **fields}
        return await self._change("POST /api/billing/usage", gives.Feature, account, body)

    @sync_or_async
    async def reserve(
        self,
        account: str,
        feature: str,
        quantity: int,
        *,
        seconds: int = RESERVE_SECONDS,
        **fields: Unpack[takes.ReserveFields],
    ) -> gives.Reserved:
        """Holds all of these units or none, until `settle` or for that many seconds. Needs a server key."""
        if seconds is None:  # left out of the request, it would have the units used for good
            raise TypeError("seconds must be an int, not None.")
        body = {"feature": feature, "quantity": quantity, "reserve": seconds, **fields}
        return await self._change("POST /api/billing/usage", gives.Reserved, account, body)

    @sync_or_async
    async def settle(
        self, account: str, reservation: str, quantity: int, **fields: Unpack[takes.AccountFields]
    ) -> gives.Feature:
        """Gives a reservation's true size, once. Needs a server key."""
        body = {"reservation": reservation, "quantity": quantity, **fields}
        return await self._change("POST /api/billing/usage/settle", gives.Feature, account, body)

    @sync_or_async
    async def grant_credits(
        self, account: str, feature: str, quantity: int, *, reason: str, **fields: Unpack[takes.CreditsFields]
    ) -> gives.Feature:
        """Gives units of a quota, for good or until `expires_at`. Needs a server key."""
        body = {"feature": feature, "quantity": quantity, "reason": reason, **fields}
        return await self._change("POST /api/billing/credits", gives.Feature, account, body)

    @sync_or_async
    async def set_spending(
        self, account: str | None = None, **fields: Unpack[takes.SpendingFields]
    ) -> gives.Spending:
        """Sets the limit on a month's overage, or top-ups. None lifts one, and one not named stays."""
        body = {**fields, **{name: NULL for name in ("limit", "top_up") if fields.get(name, NULL) is None}}
        if top_up := fields.get("top_up"):
            body["top_up"] = {to_camel(name): value for name, value in top_up.items()}
        return await self._change("PUT /api/billing/spending", gives.Spending, account, body)

    @sync_or_async
    async def session(self, account: str, **fields: Unpack[takes.SessionFields]) -> gives.Session:
        """A short-lived token for the account, and its billing page's `url`. Needs a server key."""
        return await self._change("POST /api/billing/session", gives.Session, account, fields)

    @sync_or_async
    async def checkout(
        self, account: str | None = None, **fields: Unpack[takes.CheckoutFields]
    ) -> gives.Checkout:
        """A Checkout page for a plan or a product. Send the customer to its `url`."""
        return await self._change_access("POST /api/billing/checkout", gives.Checkout, account, fields)

    @sync_or_async
    async def sync(self, account: str | None = None, **fields: Unpack[takes.AccountFields]) -> gives.Access:
        """Access, fresh from Stripe: for the page that Checkout returns to."""
        cache = self._state.get().cache
        read = cache.begin_read()
        return cache.keep(
            read, await self._change("POST /api/billing/sync", gives.Access, account, fields), None
        )

    @sync_or_async
    async def portal(self, account: str | None = None, **fields: Unpack[takes.PortalFields]) -> gives.Link:
        """A session of Stripe's portal. Send the customer to its `url` at once."""
        return await self._change("POST /api/billing/portal", gives.Link, account, fields)

    @sync_or_async
    async def preview_change(
        self, account: str | None = None, **fields: Unpack[takes.PreviewFields]
    ) -> gives.Preview:
        """What a move would cost, with a `quote` that holds `change_plan` to it."""
        return await self._change("POST /api/billing/change-plan/preview", gives.Preview, account, fields)

    @sync_or_async
    async def change_plan(
        self, account: str | None = None, **fields: Unpack[takes.ChangeFields]
    ) -> gives.Change:
        """Moves to another plan, interval, number of seats or set of add-ons: see `outcome`."""
        return await self._change_access("POST /api/billing/change-plan", gives.Change, account, fields)

    @sync_or_async
    async def drop_change(
        self, account: str | None = None, **fields: Unpack[takes.SubscriptionFields]
    ) -> gives.Subscription:
        """Drops a scheduled or unpaid move."""
        return await self._change("DELETE /api/billing/change-plan", gives.Subscription, account, fields)

    @sync_or_async
    async def subscribe(
        self, account: str | None = None, **fields: Unpack[takes.SubscribeFields]
    ) -> gives.NewSubscription:
        """Subscribes with a payment method from your own form."""
        return await self._change_access(
            "POST /api/stripe/subscription", gives.NewSubscription, account, fields
        )

    @sync_or_async
    async def update_subscription(
        self, account: str | None = None, **fields: Unpack[takes.UpdateFields]
    ) -> gives.Subscription:
        """Sets the price, a cancellation date or metadata. `cancel_at_period_end=False` reactivates."""
        return await self._change_access("PUT /api/stripe/subscription", gives.Subscription, account, fields)

    @sync_or_async
    async def cancel(
        self, account: str | None = None, **fields: Unpack[takes.CancelFields]
    ) -> gives.Subscription:
        """Cancels at the period's end, or now with `cancel_at_period_end=False`."""
        return await self._change_access(
            "DELETE /api/stripe/subscription", gives.Subscription, account, fields
        )

    @sync_or_async
    async def pause(
        self, account: str | None = None, **fields: Unpack[takes.SubscriptionFields]
    ) -> gives.Subscription:
        """Stops billing and access, and credits the unused time."""
        return await self._change_access("POST /api/billing/pause", gives.Subscription, account, fields)

    @sync_or_async
    async def resume(
        self, account: str | None = None, **fields: Unpack[takes.SubscriptionFields]
    ) -> gives.Subscription:
        """Charges a new period, and restores access once it is paid."""
        return await self._change_access("POST /api/billing/resume", gives.Subscription, account, fields)

    @sync_or_async
    async def invoices(
        self, account: str | None = None, **fields: Unpack[takes.PageFields]
    ) -> gives.Page[gives.Invoice]:
        """One page of invoices, newest first."""
        return await self._call("GET /api/billing/invoices", gives.Page[gives.Invoice], account, fields)

    @sync_or_async
    async def invoice_pdf(self, account: str | None = None, *, invoice_id: str) -> gives.Link:
        """Where the invoice's PDF is."""
        if not invoice_id.strip("."):  # these would name another path
            raise ValueError(f"invoice_id must be an invoice's id, not {invoice_id!r}.")
        route = f"GET /api/billing/invoices/{quote(invoice_id, safe='')}/pdf"
        return await self._call(route, gives.Link, account, {})

    @sync_or_async
    async def history(
        self, account: str | None = None, **fields: Unpack[takes.PageFields]
    ) -> gives.Page[gives.Event]:
        """One page of the account's events, newest first."""
        return await self._call("GET /api/billing/history", gives.Page[gives.Event], account, fields)

    @sync_or_async
    async def find_accounts(self, q: str) -> gives.Found:
        """By an id, an email, or a Stripe customer, subscription or invoice. Needs a support key."""
        return await self._connection.call("GET /api/billing/accounts", gives.Found, None, {"q": q})

    @sync_or_async
    async def inspect_account(self, account: str) -> gives.Inspection:
        """Who the account is, and how its record differs from Stripe. Needs a support key."""
        return await self._call("GET /api/billing/account", gives.Inspection, account, {})

    @sync_or_async
    async def set_override(
        self, account: str, *, reason: str, **fields: Unpack[takes.OverrideFields]
    ) -> gives.Access:
        """Gives a plan, allowances or flags for nothing. Needs a support key."""
        return await self._change_access(
            "PUT /api/billing/overrides", gives.Access, account, {"reason": reason, **fields}
        )

    @sync_or_async
    async def remove_override(
        self, account: str, *, reason: str, **fields: Unpack[takes.SupportFields]
    ) -> gives.Access:
        """Ends the override now. Needs a support key."""
        return await self._change_access(
            "DELETE /api/billing/overrides", gives.Access, account, {"reason": reason, **fields}
        )

    @sync_or_async
    async def extend_trial(
        self, account: str, until: int, *, reason: str, **fields: Unpack[takes.SupportFields]
    ) -> gives.Subscription:
        """Makes a running trial last until then. Needs a support key."""
        body = {"until": until, "reason": reason, **fields}
        return await self._change("POST /api/billing/trial", gives.Subscription, account, body)

    @sync_or_async
    async def delete_account(self, account: str, **fields: Unpack[takes.AccountFields]) -> gives.Deletion:
        """Ends billing, then erases personal data. Needs a server key."""
        return await self._change_access("DELETE /api/billing/account", gives.Deletion, account, fields)
