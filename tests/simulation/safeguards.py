"""Shows that the simulation can fail: each safeguard is cut out of the running code, and must be missed."""

import importlib
import inspect
from contextlib import contextmanager, nullcontext
from itertools import count, islice
from types import CodeType
from typing import NamedTuple

from tests.simulation.author import THEMES, theme_of, write_story
from tests.simulation.history import play
from tests.simulation.oracle.verdict import books_alone


class Safeguard(NamedTuple):
    function: str  # below `dues`
    edits: dict[str, str]  # of its source
    themes: tuple[str, ...] = tuple(THEMES)  # the stories in which to search
    by_the_books: bool = False  # the audit must notice, with no help from the first oracle
    needs: tuple[str, ...] = ()  # words without which a story cannot show it


class Outdated(Exception):
    """The runtime has changed, and an edit no longer applies."""


_RANDOM = "__import__('secrets').token_hex(8)"
_SYNC = "__import__('importlib').import_module('dues.billing.sync.account').sync"
_JOINING, _USAGE, _PURCHASES = ("joining",), ("usage",), ("purchases",)
_BY_THE_BOOKS = (("greedy",), True)

SAFEGUARDS = {
    "version-condition": Safeguard("table.accounts:save", {"condition=unchanged": "condition=None"}),
    "lease": Safeguard(
        "table.leases:acquire",
        {"held.until > now": "False", "condition=as_seen": "condition=None"},
        _JOINING,
    ),
    "customer-idempotency-key": Safeguard("stripe_api.customers:create", {"attempt.key": _RANDOM}, _JOINING),
    "stored-replies": Safeguard("billing.sync.leasing:answer_once", {"earlier and earlier.status": "False"}),
    "expiring-older-checkouts": Safeguard(
        "billing.accounts.checkout_pages:present", {"checkouts.expire(other.id)": "pass"}, _JOINING
    ),
    "trial-flag": Safeguard(
        "rules.subscriptions.guards:trial_days", {"0 if account.trial_used else usual": "usual"}, _JOINING
    ),
    "trial-flag-after-deletion": Safeguard(
        "billing.accounts.deletion:_leave_tombstone", {"account.trial_used": "False"}, _JOINING
    ),
    "waiting-for-a-first-debit": Safeguard(
        "stripe_api.parsing:read_subscription", {"not (awaited or ": "not ("}, _JOINING
    ),
    "pending-update": Safeguard(
        "stripe_api.plan_moves:move_when_paid", {"pending_if_incomplete": "allow_incomplete"}
    ),
    "counter-conditions": Safeguard(
        "table.counters:save",
        {"reduce(and_, conditions)": "conditions[0] | ~conditions[0]"},
        _USAGE,
    ),
    "usage-marker": Safeguard("billing.usage.counting:once", {"count.idempotency_key": "None"}, _USAGE),
    "looking-for-a-charge": Safeguard(
        "stripe_api.usage_invoices:find_items", {"for item in items\n": "for item in ()\n"}, _USAGE
    ),
    "taking-charges-off-a-stranded-draft": Safeguard(
        "rules.usage.bills:takes_charges", {"return running and": "return True or running and"}, _USAGE
    ),
    "settling-once": Safeguard(
        "billing.usage.reserving:settle", {'held.stage == "settled"': "False"}, _USAGE
    ),
    "purchase-memos": Safeguard(
        "billing.sync.account:_merge",
        {"seen_objects.load(account.id, SeenPurchase, purchases)": "{}"},
        _PURCHASES,
    ),
    "invoice-memos": Safeguard(
        "billing.sync.account:_merge", {"seen_objects.load(account.id, SeenInvoice, snapshot.invoices)": "{}"}
    ),
    "ending-what-a-lifetime-covers": Safeguard(
        "rules.subscriptions.chores:_subscription_task",
        {'return "cancel_covered"': "return None"},
        _PURCHASES,
    ),
    "late-payment-grant": Safeguard(
        "rules.sync.merging:_fold_invoice",
        {"dunning.late_payment_grant(": "None and dunning.late_payment_grant("},
    ),
    "plan-of-an-unknown-price": Safeguard(
        "rules.subscriptions.lifecycle:carry_over",
        {"fresh.plan if fresh.known_price else old.plan": "fresh.plan"},
        ("dashboard",),
    ),
    "free-time-is-no-trial": Safeguard(
        "rules.subscriptions.subscription:Subscription.on_trial",
        {" and not self.has_paid": ""},
        *_BY_THE_BOOKS,
    ),
    "shortening-a-discount": Safeguard(
        "rules.subscriptions.discounts:shorten", {"if replacements else": "if False else"}, *_BY_THE_BOOKS
    ),
    "share-of-an-allowance": Safeguard(
        "rules.usage.allowances:allowance_in", {'== "prorated"': "is None"}, *_BY_THE_BOOKS
    ),
    "free-quota-after-deletion": Safeguard(
        "rules.usage.counter:Counter.free_units_used", {"each.owner is None": "False"}, *_BY_THE_BOOKS
    ),
    "ending-after-a-lost-dispute": Safeguard(
        "rules.sync.merging:_fold_chargeback",
        {"not catalog.dunning.cancel_on_lost_dispute": "True"},
        *_BY_THE_BOOKS,
    ),
    "crediting-later-payments": Safeguard(
        "rules.subscriptions.chores:_chores",
        {"if cut_off.unreviewed": "if False"},
        *_BY_THE_BOOKS,
        ("dispute",),
    ),
    "spend-limit-condition": Safeguard(
        "rules.usage.tabs:Tabs.take", {"spending.hold_to_limit(self._usage)": "pass"}, _USAGE, needs=("rush",)
    ),
    "one-top-up-at-a-time": Safeguard(
        "rules.usage.top_ups:with_order", {" or spending.order": ""}, _PURCHASES, needs=("topUp",)
    ),
    "refund-from-its-own-lot": Safeguard(
        "rules.usage.lots:take_back",
        {"find(counter, name)": "max(counter.ledger.lots, key=lambda each: counter.tallies[each.tally])"},
        _PURCHASES,
        needs=("refund", "welcome_credits"),
    ),
    "rollover-expires": Safeguard(
        "rules.usage.allowances:_rolling",
        {"range(then.rollover)": "range(then.rollover + 12)"},
        needs=("rollover",),
    ),
    "add-ons-paid-first": Safeguard(
        "stripe_api.plan_moves:move_when_paid",
        {".automatic:": ".automatic and move.target.addons == subscription.addons:"},
        ("routes",),
        needs=("boost", "chargeCustomerFail"),
    ),
    "reconcile": Safeguard("billing.background.reconcile:_repair", {"if finding.drifted:": "if False:"}),
    "access-from-the-table-alone": Safeguard(
        "web.views:AccessView.read",
        {"= read(account_id, scope)": f"= {_SYNC}(account_id) and read(account_id, scope)"},
    ),
}


@contextmanager
def removed(name):
    """Swaps the function's code, so that it changes for every module that has imported it."""
    if name is None:
        yield
        return
    safeguard = SAFEGUARDS[name]
    module_name, _, path = safeguard.function.partition(":")
    function = module = importlib.import_module(f"dues.{module_name}")
    for part in path.split("."):
        function = getattr(function, part, None)
    if function is None:
        raise Outdated(f"{name}: there is no {safeguard.function}.")
    function = inspect.unwrap(getattr(function, "__func__", getattr(function, "fget", function)))
    source = edited = inspect.getsource(function)
    for old, new in safeguard.edits.items():
        if source.count(old) != 1:
            raise Outdated(f"{name}: {safeguard.function} has {old!r} {source.count(old)} times, not once.")
        edited = edited.replace(old, new)
    compiled = compile(inspect.getsource(module).replace(source, edited), module.__file__, "exec")
    original = function.__code__
    function.__code__ = next(each for each in _code_in(compiled) if each.co_qualname == path)
    try:
        with books_alone() if safeguard.by_the_books else nullcontext():
            yield original, function.__code__
    finally:
        function.__code__ = original


def _code_in(code):
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield each
            yield from _code_in(each)


def first_catch(name, first_seed, most):
    """How many histories were tried, and the first that breaks without the safeguard and holds with it."""
    safeguard = SAFEGUARDS[name]
    stories = (write_story(seed) for seed in count(first_seed) if theme_of(seed) in safeguard.themes)
    fitting = (story for story in stories if all(word in repr(story) for word in safeguard.needs))
    for tried, story in enumerate(islice(fitting, most), 1):
        with removed(name):
            outcome = play(story)
        # A cut that only makes the code crash shows nothing about the promises.
        if outcome.broken and outcome.broken.promise != "errors" and not play(story).broken:
            outcome.trace = []
            return tried, outcome
    return most, None
