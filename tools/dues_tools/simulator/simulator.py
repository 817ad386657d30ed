"""The simulator's one entrance: Stripe's HTTP interface, and the controls that tests use."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from threading import RLock
from typing import Any
from urllib.parse import unquote, urlsplit

from dues_tools.simulator import api  # noqa: F401  (importing it fills the routing table)
from dues_tools.simulator.behaviour import Behaviour
from dues_tools.simulator.billing import discounts, disputes, payment_methods, portal
from dues_tools.simulator.errors import Refusal, Unmodelled
from dues_tools.simulator.hosted import links, pages, paying
from dues_tools.simulator.ledger import Ledger
from dues_tools.simulator.records import API_VERSION, Json, render
from dues_tools.simulator.wire.api_keys import presented_key, require_permission, withheld
from dues_tools.simulator.wire.deliveries import Delivery
from dues_tools.simulator.wire.expansion import expand, parse_expansion
from dues_tools.simulator.wire.forms import decode_form, decode_json
from dues_tools.simulator.wire.idempotency import IdempotencyKeys
from dues_tools.simulator.wire.params import read_params, require_modelled
from dues_tools.simulator.wire.replies import Reply, error_reply, json_reply
from dues_tools.simulator.wire.routing import match

AFTER_RETRIES = ("cancel", "unpaid", "past_due", "pause")


class Simulator:
    """One Stripe account in test mode, living on the clock it is given."""

    def __init__(self, now: Callable[[], int], *, base_url: str, seed: int = 0) -> None:
        self._now = now
        self._lock = RLock()
        self._ledger = Ledger(now(), base_url.rstrip("/"), seed)
        self._base_path = urlsplit(self._ledger.base_url).path
        self._keys = IdempotencyKeys()
        self._requests = 0
        self._restricted: dict[str, frozenset[str]] = {}  # the permissions that each such key lacks
        self.api_key = self._ledger.new_id("sk_test_simulated")
        self.unmodelled: list[str] = []

    @property
    def behaviour(self) -> Behaviour:
        return self._ledger.behaviour

    @behaviour.setter
    def behaviour(self, behaviour: Behaviour) -> None:
        self._ledger.behaviour = behaviour

    @property
    def after_retries(self) -> str:
        """The account's setting for a subscription whose last retry has failed."""
        return self._ledger.after_retries

    @after_retries.setter
    def after_retries(self, setting: str) -> None:
        if setting not in AFTER_RETRIES:
            raise ValueError(f"after_retries must be one of {', '.join(AFTER_RETRIES)}, not {setting!r}")
        self._ledger.after_retries = setting

    def restricted_key(self, without: Iterable[str] = (), *, prefix: str = "rk_test_") -> str:
        """Another key to this account, with every permission but those named."""
        lacking = withheld(without)
        with self._lock:
            key = self._ledger.new_id(f"{prefix}simulated")
            self._restricted[key] = lacking
        return key

    def handle(self, method: str, target: str, headers: Mapping[str, str], body: bytes) -> Reply:
        """Answer one HTTP request to the API or a hosted page. `target` is the path and query."""
        path, _, query = target.partition("?")
        if path.startswith(self._base_path + "/"):
            path = path.removeprefix(self._base_path)
        method = method.upper()
        with self._lock:
            self.run_due()
            try:
                if not path.startswith(("/v1/", "/v2/")):
                    return pages.serve(self._ledger, method, path, body)
                lowered = {name.lower(): value for name, value in headers.items()}
                return self._call(method, path, query, lowered, body)
            except Refusal as refusal:
                return self._refuse(refusal)

    def next_due(self) -> int | None:
        with self._lock:
            return self._ledger.wall_clock.next_due()

    def run_due(self) -> None:
        """Do everything that is due, in order, each at its own time."""
        with self._lock:
            self._ledger.wall_clock.run_until(self._now())

    def take_deliveries(self) -> list[Delivery]:
        with self._lock:
            raised, self._ledger.outbox = self._ledger.outbox, []
        return [Delivery(endpoint, event, self._now) for endpoint, event in raised]

    def pay(
        self, url: str, payment_method: str = "pm_card_visa", *, promotion_code: str | None = None
    ) -> dict[str, str]:
        """Pay a Checkout or invoice page as its customer would, passing any 3D Secure challenge."""
        with self._acting() as ledger:
            page = pages.page_at(ledger, url, "checkout", "invoice")
            return {"status": paying.pay(ledger, page, payment_method, promotion_code)}

    def open_link(
        self,
        price: str,
        quantity: int = 1,
        client_reference_id: str | None = None,
        metadata: Mapping[str, str] | None = None,
        subscription_metadata: Mapping[str, str] | None = None,
        email: str = "customer@example.com",
        *,
        customer_creation: str | None = None,
    ) -> str:
        """Open a Payment Link or pricing table as a buyer with that email. Gives the URL to `pay`."""
        settings = {
            "customer_creation": customer_creation,
            "metadata": metadata,
            "subscription_data": {"metadata": subscription_metadata} if subscription_metadata else None,
        }
        with self._acting() as ledger:
            session = links.open_link(ledger, price, quantity, client_reference_id, settings)
            session.email = email
            return str(session["url"])

    def set_card(self, customer_id: str, payment_method: str) -> None:
        """Set what later charges use, on the customer and on its subscriptions."""
        with self._acting() as ledger:
            customer = ledger.get("customer", customer_id)
            payment_methods.replace_default(ledger, customer, payment_method, on_subscriptions=True)

    def portal(self, url: str, action: str, **fields: Any) -> None:
        """Do on a portal page what its customer could: `cancel`, `renew`, `update` or `card`."""
        with self._acting() as ledger:
            portal.act(ledger, pages.page_at(ledger, url, "portal"), action, fields)

    def give_discount(self, coupon_id: str, to: str) -> None:
        """Put a coupon on a customer or a subscription item, as support can in the Dashboard."""
        with self._acting() as ledger:
            discounts.give(ledger, coupon_id, to)

    def dispute(self, payment_intent_id: str) -> str:
        with self._acting() as ledger:
            return disputes.open_dispute(ledger, ledger.get("payment_intent", payment_intent_id)).id

    def close_dispute(self, dispute_id: str, won: bool) -> None:
        with self._acting() as ledger:
            disputes.close_dispute(ledger, ledger.get("dispute", dispute_id), won)

    def reject_meter_events(self, count: int) -> None:
        """Let the next `count` meter events be accepted, and then fail in processing."""
        with self._lock:
            self._ledger.meter_events_to_reject = count

    def delay_meter_events(self, seconds: int) -> None:
        """Let each meter event from now on take this long to show in summaries and on invoices."""
        with self._lock:
            self._ledger.meter_lag = seconds

    def objects(self, kind: str, customer: str | None = None) -> list[Json]:
        """Every object of a kind, oldest first, as the API renders it. Invoices come with all their lines."""
        with self._acting() as ledger:
            records = ledger.all(kind, customer)
            if kind in ("invoice", "invoiceitem"):
                records = [record for record in records if not record.deleted]
            shown: list[Json] = [render(record) for record in records]
            if kind == "invoice":
                for invoice, record in zip(shown, records, strict=True):
                    if invoice["lines"]["has_more"]:
                        invoice["lines"].update(data=render(record.line_items), has_more=False)
            return shown

    @contextmanager
    def _acting(self) -> Iterator[Ledger]:
        """Controls are called from Python, so Stripe's refusals reach them as ordinary exceptions."""
        with self._lock:
            self.run_due()
            try:
                yield self._ledger
            except Refusal as refusal:
                if isinstance(refusal, Unmodelled):
                    self.unmodelled.append(refusal.what)
                raise (LookupError if refusal.status == 404 else ValueError)(str(refusal)) from None

    def _refuse(self, refusal: Refusal) -> Reply:
        if isinstance(refusal, Unmodelled):
            self.unmodelled.append(refusal.what)
        return error_reply(refusal)

    def _check_headers(self, headers: dict[str, str], api_key: str) -> None:
        if api_key != self.api_key and api_key not in self._restricted:
            raise Refusal("Invalid API Key provided.", status=401)
        if headers.get("stripe-version", API_VERSION) != API_VERSION:
            raise Unmodelled(f"API version {headers['stripe-version']}")
        if headers.get("stripe-account") or headers.get("stripe-context"):
            raise Unmodelled("requests on behalf of another account")

    def _call(self, method: str, path: str, query: str, headers: dict[str, str], body: bytes) -> Reply:
        ledger = self._ledger
        api_key = presented_key(headers.get("authorization", ""))
        self._check_headers(headers, api_key)
        route, id = match(method, path)
        lacking = self._restricted.get(api_key, frozenset())
        require_permission(api_key, lacking, route.returns, "read" if method == "GET" else "write")
        if path.startswith("/v2/") and method == "POST":
            sent = decode_json(body)
        else:
            sent = decode_form(f"{query}&{body.decode(errors='replace')}")

        key = headers.get("idempotency-key") if method == "POST" else None
        if key and (replayed := self._keys.replay(key, (path, sent), ledger.now())):
            return replayed

        # A request that fails these checks never started, so its key stays unused.
        params = read_params(route.params_type, sent) if route.params_type else sent
        require_modelled(params, route.modelled, route.name)
        expansions = [parse_expansion(route.returns, each) for each in params.pop("expand", ())]
        for steps in expansions if lacking else ():
            for _, kind in steps:
                require_permission(api_key, lacking, kind, "read")

        self._requests += 1
        request_id = f"req_{self._requests:014d}"
        ledger.request = {"id": request_id, "idempotency_key": key}
        try:
            subject = []
            if route.subject and id:
                subject = [unquote(id) if route.subject == "id" else ledger.get(route.subject, unquote(id))]
            shown = render(route.handler(ledger, params, *subject))
            for steps in expansions:
                expand(ledger, shown, steps)
            reply = json_reply(shown)
        except Refusal as refusal:
            reply = self._refuse(refusal)
        finally:
            ledger.request = None
        reply.headers["Request-Id"] = request_id
        if key:
            self._keys.store(key, (path, sent), reply, ledger.now())
        return reply
