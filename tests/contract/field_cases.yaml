# Failures from the field, with the tests that rule each out.

elsewhere:  # in other billing projects, in the order of ../shared/CASES.md
  A late event overwrites a newer state: [one_checkouts_events_end_the_same_in_every_order]
  Events share a timestamp: [two_events_of_the_same_second_end_in_stripes_state]
  Deliveries race or repeat:
    - two_workers_with_one_event_have_each_effect_once
    - an_older_reading_of_stripe_that_finishes_last_does_not_win
  An unfinished event counts as handled:
    - an_event_whose_worker_dies_is_done_by_the_next
    - an_event_that_cannot_be_queued_gets_no_2xx_and_is_queued_on_redelivery
  The worker is rate limited: [access_is_unchanged_until_a_rate_limited_read_works]
  The buyer outruns the webhook: [a_customer_who_returns_before_the_webhook_sees_the_plan]

  The gateway changes the signed body:
    - the_signed_bytes_verify_however_the_gateway_wraps_them
    - a_bad_signature_gets_400_and_stores_nothing
  The gateway changes the header's case: [the_signed_bytes_verify_however_the_gateway_wraps_them]
  A signature goes stale in the queue:
    - a_message_is_processed_an_hour_after_it_was_verified
    - a_bad_signature_gets_400_and_stores_nothing

  One account gets a second customer:
    - two_overlapping_first_checkouts_share_one_customer
    - a_checkout_that_outlives_its_lease_does_not_replace_the_customer
  A deleted account is still charged:
    - deleting_ends_billing_and_erases_personal_data
    - late_events_do_not_bring_a_deleted_account_back
  The Stripe account is shared: [events_of_another_product_change_nothing]

  A subscriber subscribes again:
    - a_subscriber_cannot_open_a_second_subscription
    - of_two_subscriptions_the_better_is_served_and_the_pair_is_flagged
  An older Checkout page can still be paid:
    - asking_again_returns_the_same_page
    - asking_for_another_plan_leaves_only_the_new_page_payable
  A former subscriber cannot come back: [one_can_subscribe_again_after_cancelling_but_with_no_second_trial]

  The portal sets only a date: [each_kind_of_cancellation_shows_and_can_be_undone_for_nothing]
  A debtor cannot leave: [cancelling_while_past_due_is_immediate_and_stops_collection]

  An unpaid upgrade sticks: [an_unpaid_upgrade_leaves_the_old_plan_until_it_is_paid]
  A downgrade stands in the way of leaving: [a_downgrade_does_not_block_cancelling]
  A price is retired or unknown:
    - a_retired_price_keeps_its_plan_through_renewal_but_is_not_sold
    - an_unknown_price_raises_an_alarm_and_downgrades_nobody

  The money is still on its way:
    - a_bank_debit_blocks_a_second_checkout_and_gives_access_when_it_settles
    - a_bank_debit_that_fails_leaves_no_access_and_no_subscription
    - a_bank_debit_is_pending_until_it_settles_or_fails
  The wrong payment gets a 3D Secure mail:
    - 3ds_returns_the_client_secret_and_sends_no_notice
    - a_renewal_that_needs_3ds_gets_exactly_one_notice_with_a_link
  A dispute cannot be traced: [a_dispute_is_traced_to_its_account_and_takes_back_only_when_lost]
  Refunds are miscounted: [partial_refunds_add_up_in_any_order, a_full_refund_takes_back_once_and_never_below_zero]
  An amount is off by a hundred: [an_amount_means_what_stripe_means_by_it, mail_gives_amounts_rightly_in_each_currency]

  A resent batch bills again, or blocks the rest:
    - a_crash_around_any_write_to_stripe_bills_once
    - an_account_that_keeps_failing_holds_up_no_other_and_shows_in_the_metric
  Overage reaches no invoice:
    - a_change_of_plan_waits_for_nothing_and_leaves_its_charge_for_the_windows_end
    - whoever_stops_a_subscription_its_overage_is_paid_at_once_and_only_once

  An event has an older shape: [nothing_is_copied_from_a_payload_of_either_shape]
  A mocked library hides its real objects: [a_user_subscribes_upgrades_and_leaves_however_events_arrive]
  A slow Stripe outlasts the function:
    - every_function_sets_its_own_memory_timeout_and_policy
    - every_attempt_at_a_stripe_request_fits_in_the_functions_timeout
    - stripe_being_down_gives_503_and_a_retry_duplicates_nothing
  The build lacks a module: [each_handler_imports_from_its_build_and_the_layer_alone]
  A retry changes its idempotency key: [a_retry_after_a_crash_sends_the_same_stripe_idempotency_key]

  The version goes back: [the_version_only_rises_and_a_stale_save_is_refused]
  A query gives another kind of item: [each_query_returns_only_its_own_kind_of_item_whole]
  A test reaches the network: [the_guard_stops_a_connection_before_the_socket_is_asked, the_guard_is_in_place]

  A route is left unguarded:
    - each_handler_answers_401_if_the_authorizer_did_not_run
    - every_route_but_the_public_ones_has_the_authorizer
  A stage's name ends up in the path: [the_api_uses_the_default_stage]
  A variable is not declared:
    - every_variable_that_the_code_reads_is_declared
    - the_env_file_overrides_each_variable_that_names_a_resource

here:  # with no race or fault, by a greedy customer or a busy support team
  A free week makes a paid year a trial:
    - a_free_week_on_a_paid_year_does_not_make_an_upgrade_free
    - a_free_week_on_a_paid_year_does_not_make_a_downgrade_lose_it
  A free month stretches over a year: [a_free_month_takes_a_months_worth_off_a_year_and_the_preview_says_so]
  A late upgrade buys a month's allowance: [an_upgrade_an_hour_before_renewal_adds_a_days_share_of_the_allowance]
  Deleting an account refills it: [deleting_an_account_does_not_refill_its_free_quota]
  A lost dispute leaves the plan:
    - a_lost_dispute_over_a_year_ends_the_subscription
    - credit_from_a_disputed_payment_buys_nothing
    - the_rest_of_an_upgrade_goes_back_when_the_payment_under_it_is_lost

  A seat releases a contract's schedule:
    - an_eleventh_seat_leaves_the_renewal_that_sales_scheduled
    - what_would_undo_a_schedule_from_sales_is_refused
  A monthly item cuts a year short: [a_monthly_item_does_not_cut_a_cancelled_year_to_a_month]
  An upgrade still ends, unsaid: [the_preview_of_an_upgrade_says_that_the_subscription_still_ends]

  A payer from outside Checkout stays free:
    - a_payer_named_in_metadata_gets_the_plan_is_announced_and_cannot_buy_again
    - a_reference_counts_only_if_the_catalog_says_so_and_never_over_a_customer
    - reconcile_repeats_the_alarm_until_the_payer_is_named_and_then_announces_each_payment
  Sent invoices are not served:
    - a_customer_on_sent_invoices_adds_a_seat_and_is_sent_its_invoice
    - a_sent_invoice_gets_two_reminders_and_the_grace
    - paying_for_a_seat_does_not_hide_an_overdue_year
  An edit to a trial leaves no trace: [any_edit_to_a_trial_shows_in_the_history]

  A good card waits for the next retry:
    - a_locked_out_customer_pays_for_the_present_period_once_and_is_served
    - a_card_that_rescues_an_invoice_pays_the_next
  An invoice has no way out, or two:
    - resuming_long_after_stripe_paused_does_not_charge_for_the_month_that_is_gone
    - time_paid_after_the_end_is_credited_to_the_subscription_that_pays_for_it_again
    - a_renewal_that_is_held_as_a_draft_raises_an_alarm

  Mail goes to an old address:
    - mail_and_stripe_follow_an_address_that_the_server_changes
    - an_edit_in_the_portal_stays_while_the_server_passes_the_same_address
  A stored thing outlives its reason:
    - a_reason_for_cancelling_does_not_outlive_the_cancellation
    - a_change_of_interval_gives_the_short_window_its_share
