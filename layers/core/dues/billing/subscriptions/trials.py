"""Support extends a running trial."""

from collections.abc import Mapping

from dues import clock
from dues.errors import bad_input, conflict
from dues.rules.accounts.account import Account
from dues.rules.domain_events import announce
from dues.rules.durations import DAY
from dues.rules.subscriptions import guards
from dues.rules.subscriptions.subscription import Subscription
from dues.stripe_api import subscriptions
from dues.table import accounts, replies
from dues.table.replies import Reply
from dues.table.transactions import commit

_LONGEST_TRIAL = 730 * DAY  # that Stripe takes
_EXTENSION = "trial extension"


def extend(account: Account, subscription: Subscription, until: int, why: Mapping[str, object]) -> None:
    """Wants a subscription that was synced under the present lease. It can be repeated."""
    if not subscription.on_trial:
        raise conflict("not_on_trial", "This account has no running trial. Give it an override instead.")
    if not (subscription.trial_end or clock.now()) <= until <= subscription.created + _LONGEST_TRIAL:
        raise bad_input("until", "must be after the trial's present end, and within 730 days of its start.")
    if until != subscription.trial_end:
        guards.ensure_period_will_last(subscription, clock.now())
        guards.ensure_no_foreign_schedule(subscription)
        if not subscription.cancel_at_period_end:  # a fixed date would still end it
            guards.ensure_not_canceling(subscription)
        # Stored first, so that a retry can tell an end that it has moved from one that was always there.
        accounts.change(account.id, lambda stored: stored.replace(trial_end_asked=until))
        subscriptions.update(subscription, {"trial_end": until, "proration_behavior": "none"})
    accounts.change_and_tell(
        account.id,
        lambda stored: stored.replace(trial_end_asked=None) if stored.trial_end_asked == until else None,
        announce("trial.extended", None, subscription_id=subscription.id, trial_end=until, **why),
    )


def extend_by(account: Account, subscription: Subscription, seconds: int, why: Mapping[str, object]) -> bool:
    """False for a rerun: the trial ends where these seconds, given for this reason, have already put it."""
    key, end = f"trial extension by {seconds}: {why['reason']}", subscription.trial_end or 0
    earlier = replies.load(account.id, key, _EXTENSION)
    is_rerun = earlier is not None and earlier.body["until"] == end
    until = end if is_rerun else end + seconds
    if not is_rerun:
        commit(
            [
                replies.save(
                    account.id,
                    key,
                    Reply(request=_EXTENSION, body={"until": until}),
                    clock.now(),
                    first=False,
                )
            ]
        )
    extend(account, subscription, until, why)
    return not is_rerun
