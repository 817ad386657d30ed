"""The checks of `dues doctor`. Each only reads, and yields what it finds."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parseaddr
from functools import cached_property
from typing import Literal

import stripe

from dues import clock
from dues.aws import aws_client
from dues.billing.background.passes import JOB, Progress
from dues.delivery.addresses import BadAddress, encode_sender
from dues.rules.catalog.model import Catalog
from dues.rules.durations import DAY
from dues.settings import settings
from dues.stripe_api.client import build_client
from dues.stripe_api.events import HANDLED_EVENTS
from dues.table import catalogs, checkpoints
from dues_tools.operations.dead_letters import dead_letter_queues, depth
from dues_tools.setup import Change, SetupRefused, permissions, plan_setup
from dues_tools.setup.changes import Draft
from dues_tools.setup.planning import stack_mark
from dues_tools.setup.prerequisites import BUS_REMEDY, bus_problem
from dues_tools.setup.secret import SecretStore, StripeSecret
from dues_tools.setup.webhooks import Endpoint, list_endpoints
from dues_tools.stripe_keys import is_live, is_restricted

Status = Literal["ok", "warning", "failed", "skipped"]

_SETUP = "Run `dues setup`."
# Reconcile is hourly, and a long pass may take more than one run.
_RECONCILE_OVERDUE_SECONDS = 3 * 3600


@dataclass(frozen=True)
class Finding:
    status: Status
    detail: str
    remedy: str | None = None


class Skipped(Exception):
    """A check has nothing to go on."""


class Failed(Exception):
    """A check has found a fault, and cannot go on."""

    def __init__(self, detail: str, remedy: str | None) -> None:
        super().__init__(detail)
        self.remedy = remedy


Check = Callable[[], Iterator[Finding]]


class Examination:
    def __init__(
        self, outputs: Mapping[str, str], webhook_url: str | None, catalog: Catalog | None, *, sandbox: bool
    ) -> None:
        """Without a `catalog`, Stripe is compared with the stored one."""
        self._outputs = outputs
        self._webhook_url = webhook_url
        self._catalog = catalog
        self._sandbox = sandbox
        self._accepted: SecretStore | None = None

    def checks(self) -> dict[str, Check]:
        """To be run in this order: those that call Stripe need the first."""
        return {
            "secret": self._check_secret,
            "permissions": self._check_permissions,
            "endpoint": self._check_endpoints,
            "events": self._check_events,
            "api_version": self._check_api_version,
            "catalog": self._check_catalog,
            "portal": self._check_portal,
            "event_bus": _check_event_bus,
            "mail": _check_mail,
            "dead_letters": self._check_dead_letters,
            "reconcile": self._check_reconcile,
        }

    def endpoint_fault(self) -> Finding | None:
        """The first reason that Stripe's own records give for an event not to arrive."""
        if self._webhook_url is None:
            return None
        findings = (*self._check_endpoints(), *(self._check_events() if self._endpoints else ()))
        return next((finding for finding in findings if finding.status == "failed"), None)

    @property
    def secret(self) -> StripeSecret:
        return self._store.secret

    @property
    def _store(self) -> SecretStore:
        if self._accepted is None:
            raise Skipped("It needs a Stripe key that works.")
        return self._accepted

    @cached_property
    def _endpoints(self) -> list[Endpoint]:
        if self._webhook_url is None:
            raise Skipped("Events come through `stripe listen`.")
        draft = Draft(build_client(self.secret.api_key), stack_mark(catalogs.load()))
        return list_endpoints(draft, self._webhook_url)

    @property
    def _serving(self) -> Endpoint | None:
        def merit(endpoint: Endpoint) -> tuple[bool, ...]:
            return endpoint.url == self._webhook_url, self.secret.holds(endpoint.id), endpoint.enabled

        return max(self._endpoints, key=merit, default=None)

    @cached_property
    def _changes(self) -> tuple[Change, ...]:
        api_key, catalog = self.secret.api_key, self._catalog or catalogs.load()
        if catalog is None:
            raise SetupRefused(f"No catalog is stored yet. {_SETUP}")
        return plan_setup(
            catalog, store=self._store, api_key=api_key, webhook_url=None, sandbox=self._sandbox
        ).changes

    def _check_secret(self) -> Iterator[Finding]:
        store = SecretStore()
        secret = store.secret
        if not secret.api_key:
            yield Finding("failed", "No Stripe key is stored.", _SETUP)
            return
        with suppress(stripe.PermissionError):  # Stripe knows the key, and the next check names what it lacks
            build_client(secret.api_key).v1.subscriptions.list({"limit": 1})
        self._accepted = store
        mode = "live" if is_live(secret.api_key) else "test"
        yield Finding("ok", f"Stripe accepts the stored key, in {mode} mode.")

    def _check_permissions(self) -> Iterator[Finding]:
        missing = permissions.lacking(self.secret.api_key)
        if vital := [each for each in missing if each.needed_by == "functions"]:
            yield Finding("failed", permissions.describe(vital), permissions.REMEDY)
        if wanted := [each for each in missing if each.needed_by == "setup"]:
            yield Finding(
                "warning", f"{permissions.describe(wanted)} `dues setup` will fail.", permissions.REMEDY
            )
        if not missing:
            restricted = is_restricted(self.secret.api_key)
            yield Finding(
                "ok",
                "Stripe denies the key nothing that Dues needs."
                if restricted
                else "The key is not restricted.",
            )

    def _check_endpoints(self) -> Iterator[Finding]:
        endpoint = self._serving
        if endpoint is None:
            yield Finding("failed", "Stripe has no endpoint for the stack.", _SETUP)
        elif endpoint.url != self._webhook_url:
            yield Finding("failed", f"Stripe sends events to {endpoint.url}.", _SETUP)
        elif not endpoint.enabled:
            remedy = f"{_SETUP} The next reconcile finds what was missed."
            yield Finding("failed", f"The endpoint {endpoint.id} is disabled.", remedy)
        elif not self.secret.holds(endpoint.id):
            yield Finding("failed", f"The signing secret of {endpoint.id} is not stored.", _SETUP)
        else:
            yield Finding("ok", f"Stripe sends events to {endpoint.url}.")
        if spare := [each.id for each in self._endpoints if each != endpoint]:
            yield Finding("warning", f"The stack has spare endpoints: {', '.join(spare)}.", _SETUP)

    def _check_events(self) -> Iterator[Finding]:
        if (endpoint := self._serving) is None:
            raise Skipped("There is no endpoint.")
        handled = set(HANDLED_EVENTS)
        if "*" not in endpoint.events and (missing := sorted(handled - endpoint.events)):
            yield Finding("failed", f"{endpoint.id} does not get {', '.join(missing)}.", _SETUP)
        elif extra := sorted(endpoint.events - handled):
            yield Finding("warning", f"{endpoint.id} also gets {', '.join(extra)}, for nothing.", _SETUP)
        else:
            yield Finding("ok", f"{endpoint.id} gets its {len(handled)} events.")

    def _check_api_version(self) -> Iterator[Finding]:
        if (endpoint := self._serving) is None:
            raise Skipped("There is no endpoint.")
        if endpoint.api_version == stripe.api_version:
            yield Finding("ok", f"Events come in {stripe.api_version}.")
        else:
            version = endpoint.api_version or "the Stripe account's default version"
            yield Finding("failed", f"Events come in {version}, and not in {stripe.api_version}.", _SETUP)

    def _check_catalog(self) -> Iterator[Finding]:
        try:
            drift = [change for change in self._changes if change.subject != "portal"]
        except SetupRefused as refusal:
            remedy = "Mend this, then run `dues setup`."
            yield from (Finding("failed", reason, remedy) for reason in refusal.reasons)
            return
        for change in drift:
            yield Finding("failed", f"Setup would {change.action} {change.subject}: {change.detail}", _SETUP)
        if not drift:
            compared = (
                "and the stack match the catalog file" if self._catalog else "matches the stored catalog"
            )
            yield Finding("ok", f"Stripe {compared}.")

    def _check_portal(self) -> Iterator[Finding]:
        try:
            change = next((change for change in self._changes if change.subject == "portal"), None)
        except SetupRefused:
            raise Skipped("It needs a catalog that setup accepts.") from None
        if change is None:
            yield Finding("ok", "The portal is configured as the catalog asks.")
        elif change.action == "create":
            yield Finding("failed", "This Stripe account has no portal configuration for the stack.", _SETUP)
        else:
            yield Finding("failed", "The portal is inactive, or differs from what the catalog asks.", _SETUP)

    def _check_dead_letters(self) -> Iterator[Finding]:
        for source, url in dead_letter_queues(self._outputs).items():
            found = depth(url)
            if count := found.waiting + found.held:
                remedy = "`dues replay --dry-run` lists them. Mend the cause in the logs, then `dues replay`."
                yield Finding("failed", f"Dead letters from the {source} queue: {count:,}.", remedy)
            else:
                yield Finding("ok", f"None from the {source} queue.")

    def _check_reconcile(self) -> Iterator[Finding]:
        if catalogs.load() is None:
            raise Skipped("It needs a stored catalog.")
        set_up_at, progress = catalogs.first_stored_at(), checkpoints.load(JOB, Progress)
        since = progress.since if progress else set_up_at
        age = clock.now() - since
        ago = f"{age // 3600} h {age % 3600 // 60} min ago"
        detail = f"The last finished pass began {ago}."
        if since == set_up_at:
            detail = f"No pass has finished since setup, {ago}."
        # A large account's pass takes hours, and the next must end before this one is replaced.
        if age <= _RECONCILE_OVERDUE_SECONDS + 2 * min(progress.took if progress else 0, DAY):
            yield Finding("ok", detail)
        elif self._sandbox:
            yield Finding(
                "warning", detail, "Moving the sandbox's clock does not run it. /_sandbox/run does."
            )
        else:
            yield Finding("failed", detail, "Read the reconcile function's logs, and check its schedule.")


def _check_event_bus() -> Iterator[Finding]:
    if problem := bus_problem():
        yield Finding("failed", problem, BUS_REMEDY)
    else:
        yield Finding("ok", f"The event bus {settings().event_bus_name} exists.")


def _check_mail() -> Iterator[Finding]:
    if not settings().mail_from:
        raise Skipped("MailFrom is empty, so Dues sends no mail.")
    try:
        address = parseaddr(encode_sender(settings().mail_from))[1]
    except BadAddress as error:
        raise Failed(f"No mail can be sent from MailFrom. {error}", "Deploy with another MailFrom.") from None
    if identity := _verified_identity(address):
        yield Finding("ok", f"SES has verified {identity}.")
    else:
        remedy = "Verify the address or its domain in SES, in the stack's region."
        yield Finding("failed", f"SES has not verified {address}.", remedy)
    account = aws_client("sesv2").get_account()
    if not account.get("SendingEnabled"):
        remedy = "See the account's status in the SES console."
        yield Finding("failed", "Sending is paused for this AWS account.", remedy)
    elif not account.get("ProductionAccessEnabled"):
        detail = "The account is in the SES sandbox, so only verified addresses get mail."
        yield Finding("failed", detail, "Request production access in the SES console.")
    else:
        yield Finding("ok", "SES may send to anyone.")


def _verified_identity(address: str) -> str | None:
    """A verified domain covers its addresses and its subdomains."""
    ses, labels = aws_client("sesv2"), address.rpartition("@")[2].split(".")
    for identity in (address, *(".".join(labels[start:]) for start in range(len(labels) - 1))):
        try:
            if ses.get_email_identity(EmailIdentity=identity).get("VerifiedForSendingStatus"):
                return identity
        except ses.exceptions.NotFoundException:
            continue
    return None
