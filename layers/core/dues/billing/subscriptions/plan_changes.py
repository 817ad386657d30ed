"""Moves between plans, intervals, numbers of seats and add-ons."""

from typing import Literal

from msgspec import Struct

from dues import clock
from dues.billing.subscriptions import quotes
from dues.billing.subscriptions.cancellation import refreshed, void_unpaid_change, withdraw_unpaid_change
from dues.billing.subscriptions.quotes import Quote
from dues.errors import Refusal, StripeRefused, conflict
from dues.rules.accounts.account import Account, PostponedDowngrade
from dues.rules.invoice import ChangeCost
from dues.rules.subscriptions import guards, moves
from dues.rules.subscriptions.aftermath import Aftermath, aftermath_of
from dues.rules.subscriptions.discounts import Shortened, ensure_none_stretches, shorten
from dues.rules.subscriptions.moves import Move, MoveRequest, Timing
from dues.rules.subscriptions.subscription import Subscription, Terms
from dues.stripe_api import discounts, invoices, plan_moves, schedules
from dues.table import accounts, catalogs

Outcome = Literal["applied", "scheduled", "payment_required"]


class Preview(Struct, frozen=True):
    target: Terms
    effective_at: int
    proration_date: int | None
    charge: ChangeCost
    aftermath: Aftermath
    quote: str


def preview(account: Account, subscription: Subscription, request: MoveRequest) -> Preview:
    currency, now = subscription.currency or catalogs.current().currency, clock.now()
    # Our clock may be a moment behind Stripe's, which refuses a date before the period.
    at = max(now, subscription.period_start)
    move = _plan(account, subscription, request, at)
    _ensure_allowed(account, subscription, move, request)
    charged, waits = move.timing == "when_paid", move.timing == "at_period_end"
    target = move.following if waits else move.target
    shortened = _shortened(subscription, target, move.timing, at)
    charge = ChangeCost(amount_due=0, total=0, credit_applied=0, currency=currency, line_items=[])
    waiting = 0
    if charged:
        charge = plan_moves.preview(subscription, move, at, shortened, catalogs.current())
        waiting = (
            sum(invoices.waiting_items(subscription.customer_id).values()) if subscription.automatic else 0
        )
    return Preview(
        target=target,
        effective_at=subscription.period_end if waits else now,
        proration_date=at if charged else None,
        charge=charge,
        aftermath=aftermath_of(subscription, move, shortened, waiting, charge.currency, at),
        quote=quotes.issue(account.id, subscription, move.target, move.timing, Quote(at, charge.amount_due)),
    )


def change(
    account: Account, subscription: Subscription, request: MoveRequest, token: str | None, retry: bool
) -> Outcome:
    move = _plan(account, subscription, request, clock.now())
    if retry and _changes_nothing(account, subscription, move):
        return "applied" if move.target == subscription.terms else "scheduled"
    _ensure_allowed(account, subscription, move, request)
    quote = quotes.redeem(token, account.id, subscription, move.target, move.timing) if token else None
    if move.timing == "when_paid":
        move = _plan(account, subscription, request, quote.at) if quote else move
        return _change_when_paid(account, subscription, move, quote)
    if move.timing == "at_period_end":
        schedule(withdraw_unpaid_change(account, subscription)[1], move.following)
        return "applied" if move.target == subscription.terms else "scheduled"
    account, subscription = void_unpaid_change(account, subscription)
    _make_way(account, subscription, move)
    # A discount that lasts is shortened just before its invoice, so that moving back loses none of it.
    shortened = _shortened(subscription, move.target, move.timing, clock.now())
    if shortened and not any(each.once for each in discounts.of_subscription(subscription.id)):
        shortened = None
    plan_moves.move_for_nothing(subscription, move.target, shortened, catalogs.current())
    return "applied"


def ensure_possible(account: Account, subscription: Subscription, request: MoveRequest) -> None:
    move = _plan(account, subscription, request, clock.now())
    if not _changes_nothing(account, subscription, move):
        _ensure_allowed(account, subscription, move, request)


def drop(account: Account, subscription: Subscription, retry: bool, by_server: bool) -> None:
    if not (retry or subscription.scheduled_change or subscription.pending_change):
        raise conflict("no_pending_change", "No change of plan is scheduled or waiting for payment.")
    keeps_schedule = subscription.foreign_schedule_at is not None and (subscription.pending_change or retry)
    if not (keeps_schedule or by_server):
        guards.ensure_no_foreign_schedule(subscription)
    subscription = withdraw_unpaid_change(account, subscription)[1]
    if not keeps_schedule:
        schedules.release(subscription)


def schedule(subscription: Subscription, following: Terms) -> None:
    """Makes these the terms of the next period."""
    planned = subscription.scheduled_change
    if subscription.foreign_schedule_at is not None:
        return
    if following == subscription.terms:
        schedules.release(subscription)
    elif planned is None or planned.terms != following:
        # Also heals a crash between the two calls: that schedule is attached, and changes nothing.
        schedules.set_move(subscription, following, _shortened(subscription, following, "at_period_end", 0))


def reschedule(subscription: Subscription) -> None:
    """Carries what has been changed in Stripe into the scheduled change."""
    if subscription.scheduled_change and subscription.edits:
        scheduled = subscription.scheduled_change.terms
        following = moves.following_edits(catalogs.current(), subscription, scheduled, subscription.edits)
        schedule(subscription.replace(scheduled_change=None), following)


def _scheduled(account: Account, subscription: Subscription) -> Terms | None:
    """The next period's terms, as far as they are the customer's to change."""
    if subscription.foreign_schedule_at is not None:
        return None
    if subscription.scheduled_change:
        return subscription.scheduled_change.terms
    postponed = account.postponed_downgrade
    return (
        postponed.to_follow(subscription.terms)
        if postponed and postponed.subscription_id == subscription.id
        else None
    )


def _plan(account: Account, subscription: Subscription, request: MoveRequest, now: int) -> Move:
    if not subscription.known_price:
        raise conflict(
            "unknown_price", "The subscription's price is not in the catalog. List it under `adopts` first."
        )
    scheduled = _scheduled(account, subscription)
    move = moves.plan_move(catalogs.current(), subscription, scheduled, request, now)
    guards.ensure_in_good_standing(subscription)
    return move


def _changes_nothing(account: Account, subscription: Subscription, move: Move) -> bool:
    following = _scheduled(account, subscription) or subscription.terms
    stays = move.target == subscription.terms and not subscription.pending_change
    return stays and move.following == following


def _ensure_allowed(account: Account, subscription: Subscription, move: Move, request: MoveRequest) -> None:
    catalog, target = catalogs.current(), move.target
    if _changes_nothing(account, subscription, move):
        raise conflict("no_change", "The subscription has these terms already.")
    if target == subscription.terms:  # asking to stay undoes that part of what was to come
        return
    guards.ensure_not_owned(account, catalog, target)
    if move.timing == "free":
        guards.ensure_period_will_last(subscription, clock.now())
    if subscription.on_trial and _hides_a_debit(subscription):
        raise guards.payment_pending()
    charged = moves.next_charged_time(subscription, target, move.timing, clock.now())
    if charged and subscription.other_discount_ids:
        held = discounts.beside_subscription(subscription.id)
        others = [each for item, some in held.items() if item or not subscription.discounted for each in some]
        ensure_none_stretches(others, *charged, was_monthly=subscription.interval == "monthly")
    new_period = moves.starts_a_period(subscription, move)
    if move.timing == "at_period_end" or new_period:
        guards.ensure_not_canceling(subscription)
    # A schedule stays beside a move that is over before it next acts.
    acts_sooner = (subscription.foreign_schedule_at or 0) < subscription.period_end
    if (
        move.timing == "at_period_end"
        or acts_sooner
        or new_period
        or moves.changes_interval(subscription, target)
    ):
        guards.ensure_no_foreign_schedule(subscription)
    if move.down and move.timing != "at_period_end":
        guards.ensure_self_serve(catalog, "immediate_downgrade", request.by_server)
    if subscription.on_trial and subscription.automatic and subscription.payment_method is None:
        needs_card = [catalog.trial_of(each.plan).card_required for each in (subscription, target)]
        if move.timing == "when_paid" or needs_card == [False, True]:
            raise _card_required()
    if move.timing == "when_paid":
        guards.ensure_period_is_paid(subscription, credits=move.credits)
        if target.interval != subscription.interval:
            guards.ensure_items_can_change_interval(subscription, target, catalog)
        # Stripe cannot hold a change until a debit settles.
        if subscription.automatic and subscription.payment_method and subscription.payment_method.bank_debit:
            raise _card_required()


def _hides_a_debit(on_trial: Subscription) -> bool:
    """Time that support adds while the first money is on its way looks like a trial until that arrives."""
    if on_trial.latest_invoice is None or on_trial.latest_invoice.is_first:
        return False
    unpaid = invoices.with_status("open", on_trial.customer_id, catalogs.current())
    return any(each.subscription_id == on_trial.id and each.payment == "processing" for each in unpaid)


def _card_required() -> Refusal:
    remedy = "Add one in the portal (flow payment_method_update), and ask again."
    return conflict("card_required", f"A change that takes effect now must be paid by card. {remedy}")


def _shortened(subscription: Subscription, target: Terms, timing: Timing, now: int) -> Shortened | None:
    charged = moves.next_charged_time(subscription, target, timing, now)
    if charged is None or not subscription.discounted:
        return None
    return shorten(
        discounts.of_subscription(subscription.id), *charged, was_monthly=subscription.interval == "monthly"
    )


def _change_when_paid(
    account: Account, subscription: Subscription, move: Move, quote: Quote | None
) -> Outcome:
    waiting = subscription.open_invoice if subscription.pending_change == move.target else None
    if waiting and (quote is None or quote.amount_due == waiting.amount_due):
        invoices.try_to_collect(waiting)  # the same link stays good, and the card may be a new one
    else:
        account, subscription = collect_renewal(account, subscription, move.credits)
        account, subscription = void_unpaid_change(account, subscription)
        shortened = _shortened(subscription, move.target, move.timing, quote.at if quote else clock.now())
        # A new period starts at Stripe's own "now", so only there can the amount not be held to the quote.
        if quote and not moves.starts_a_period(subscription, move):
            _ensure_quoted(subscription, move, quote, shortened)
        _make_way(account, subscription, move)
        try:
            plan_moves.move_when_paid(
                subscription, move, quote.at if quote else None, shortened, catalogs.current()
            )
        except StripeRefused:
            if subscription.automatic and subscription.payment_method is None:
                raise _card_required() from None
            raise
    subscription = refreshed(account, subscription)[1]
    if subscription.draft_invoice and not subscription.automatic:
        invoices.try_to_collect(subscription.draft_invoice)  # so that the answer has its link
    return "payment_required" if subscription.pending_change else "applied"


def _ensure_quoted(subscription: Subscription, move: Move, quote: Quote, shortened: Shortened | None) -> None:
    try:
        amount_due = plan_moves.preview(
            subscription, move, quote.at, shortened, catalogs.current()
        ).amount_due
    except StripeRefused:  # its date is no longer in the schedule's current phase
        amount_due = None
    if amount_due != quote.amount_due:
        raise quotes.outdated()


def make_way_for_pause(account: Account, subscription: Subscription) -> None:
    """A scheduled change comes back once the subscription is resumed."""
    scheduled = _scheduled(account, subscription) or subscription.terms
    account, subscription = void_unpaid_change(account, subscription)
    _make_way(account, subscription, Move(subscription.terms, scheduled, "free"))


def _make_way(account: Account, subscription: Subscription, move: Move) -> None:
    """Our schedule would overwrite the move, so it goes. A chore then makes the one that is called for."""
    if subscription.foreign_schedule_at is not None:
        return
    scheduled = _scheduled(account, subscription)
    if scheduled or move.following != move.target:
        postponed = PostponedDowngrade(
            subscription_id=subscription.id,
            terms=subscription.terms,
            target=scheduled or subscription.terms,
            upgrade=move.target,
            after_upgrade=move.following,
        )
        accounts.change(account.id, lambda stored: stored.replace(postponed_downgrade=postponed))
    schedules.release(subscription)


def collect_renewal(
    account: Account, subscription: Subscription, credits: bool
) -> tuple[Account, Subscription]:
    """A renewal waits an hour before it is charged. Time must be paid for before it is credited."""
    if subscription.draft_invoice is None:
        return account, subscription
    invoices.try_to_collect(subscription.draft_invoice)
    account, subscription = refreshed(account, subscription)
    guards.ensure_period_is_paid(subscription, credits)
    return account, subscription
