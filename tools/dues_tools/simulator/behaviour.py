"""Where Stripe accounts differ, or Stripe's sources can be read in two ways."""

import random
from dataclasses import dataclass, fields


@dataclass(slots=True)
class Behaviour:
    """A field can be changed at any time. Its comment is its row in docs/simulator.md."""

    # Checkout has Managed Payments on unless a session turns it off. It then refuses a product with no tax
    # code, `automatic_tax`, `customer_update`, `invoice_creation` and `tax_id_collection`. The rest gets 501.
    managed_payments: bool = False
    # A decline in Checkout leaves an `incomplete` subscription, which the next try on that page pays for.
    # It expires with the page.
    checkout_decline_leaves_subscription: bool = False
    # Deleting a customer expires its open Checkouts, which otherwise stay `open` but cannot be paid.
    deleting_customer_expires_checkouts: bool = False

    # A card entered in the portal replaces each subscription's own, and not only the customer's default.
    portal_card_reaches_subscriptions: bool = True
    # A switch of plan in the portal is made even if its payment fails, and the subscription is `past_due`.
    portal_switch_survives_decline: bool = False

    # A failed invoice gets 9 attempts 42 hours apart, in place of 4 attempts 3, 5 and 7 days apart.
    smart_retries: bool = False
    # A charge that asks for 3D Secure is retried like a decline, in place of waiting for the customer.
    challenge_is_retried: bool = True
    # Paying the invoice whose failures paused a subscription resumes it, while that period lasts.
    paying_ends_dunning_pause: bool = False

    # The credit invoice of a pause stays `open`, and raises no `invoice.paid`.
    pause_credit_stays_open: bool = False
    # A resume is refused while an earlier one is unpaid, in place of voiding that one's invoice.
    second_resume_is_refused: bool = False

    # With no payment method a pending update is refused, in place of waiting for one.
    pending_update_needs_payment_method: bool = False
    # The invoice of a pending update takes in the invoice items that are waiting.
    pending_update_bills_waiting_items: bool = False
    # The preview of an update shows waiting invoice items even if a pending update would not bill them.
    preview_shows_waiting_items: bool = True
    # A change of items during a trial makes a zero invoice even with `proration_behavior=none`.
    unprorated_trial_change_is_invoiced: bool = False

    # A new price in a schedule's phase goes on the item that held the old one.
    phase_keeps_item_ids: bool = False
    # A direct change ends the schedule's current phase and starts another, in place of rewriting it.
    direct_change_splits_phase: bool = False
    # An ended subscription still names its schedule.
    ended_subscription_keeps_schedule: bool = True

    # A renewal that is still a draft is not finalised or charged once its subscription is cancelled.
    cancelling_stops_drafts: bool = True
    # Cancelling voids the invoice of a pending update, which otherwise stays payable.
    cancelling_voids_pending_update: bool = False
    # Cancelling an `incomplete` subscription expires it, in place of `canceled` with its invoice open.
    cancelling_expires_incomplete: bool = True
    # `cancel_at_period_end=false` also clears a `cancel_at` date.
    false_flag_clears_cancel_date: bool = False

    # An invoice item that is still waiting when its subscription ends goes on a later invoice.
    # Otherwise only a proration does.
    waiting_items_outlive_subscription: bool = True
    # `invoices.create` accepts a subscription that has ended.
    one_off_may_name_ended_subscription: bool = False
    # An invoice from `invoices.create` becomes the `latest_invoice` of the subscription that it names.
    one_off_becomes_latest_invoice: bool = False
    # A one-off invoice makes its subscription `past_due` when it fails, and counts for its dunning.
    one_off_moves_status: bool = False
    # A one-off invoice is retried like a renewal, in place of being tried once.
    one_off_is_retried: bool = True

    # Resuming after dunning with the anchor kept prorates the rest of a period that was invoiced already.
    resume_after_dunning_prorates: bool = False

    # The invoice of an update is a draft for an hour if it is to be sent, as a first invoice is.
    sent_update_starts_as_draft: bool = True
    # The account has an automation that raises `invoice.overdue` on the due date.
    overdue_is_announced: bool = False

    # The buyer lives where another of the prices' currencies is used. Checkout picks it unless given one:
    # the first by alphabet that every price and coupon has, unless the customer is tied to another.
    checkout_picks_local_currency: bool = False
    # A period of a tiered price has an invoice line for each tier's units and for each flat amount.
    # Otherwise it has one, as prorations and usage always do.
    tiers_get_own_lines: bool = True
    # A pending update may delete an item, although Stripe's list of what it supports leaves that out.
    pending_update_deletes_items: bool = False

    @classmethod
    def chosen_by(cls, rng: random.Random) -> "Behaviour":
        """Every setting by the toss of a coin."""
        return cls(**{field.name: rng.random() < 0.5 for field in fields(cls)})
