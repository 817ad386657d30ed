"""Passes that are cut into parts, with pages of two so that a few subscriptions make a long one."""

import json
import threading
from collections import Counter
from contextlib import suppress

import pytest

from dues.billing.background import passes, reconcile
from dues.stripe_api import listings
from dues.table.items import CheckpointItem
from dues_tools.sandbox.errors import FunctionFailed
from tests.support.customer import HOUR, Customer
from tests.support.faults import Script, die_after, fail_with, first, meanwhile, time_out_after

PAGE = "GET /v1/subscriptions"


def is_page(call):
    return "customer" not in call.params


def of_an_older_part(call):
    return "created[lt]" in call.params


@pytest.fixture
def everyone(box, monkeypatch):
    """Slow sign-ups, a migration with several in each second, and one a second, so that cuts fall on them."""
    monkeypatch.setattr(listings, "_PAGE_SIZE", 2)
    monkeypatch.setattr(passes, "_PAGES_BEFORE_CUTTING", 2)
    monkeypatch.setattr(passes, "_PAGES_IN_A_PART", 6)
    box.hold_webhooks()
    price = box.stripe.v1.prices.create(
        {
            "currency": "usd",
            "unit_amount": 0,
            "recurring": {"interval": "year"},
            "product_data": {"name": "Other"},
        }
    )
    customer, made = box.stripe.v1.customers.create({}), []
    for gap in [HOUR] * 5 + [1, 0, 0, 0, 0] * 2 + [1] * 36:
        box.clock.jump(gap)
        made.append(
            box.stripe.v1.subscriptions.create({"customer": customer.id, "items": [{"price": price.id}]}).id
        )
    box.clock.jump(HOUR)
    box.settle(drop=True)
    box.run("reconcile")  # so that later passes have no events to read
    return made


@pytest.fixture
def checked(everyone, monkeypatch):
    """How often each subscription has been compared with the record."""
    counts, repair_page = Counter(), reconcile._repair_page

    def counted(listing, objects, *more):
        whole = repair_page(listing, objects, *more)
        counts.update(each["id"] for each in objects if whole and listing == "subscriptions")
        return whole

    monkeypatch.setattr(reconcile, "_repair_page", counted)
    return counts


def on_schedule(box):
    return box.pump.run(box.stack.functions["reconcile"])


def completions(box):
    return box.metric("ReconcileCompleted") - 1


def test_parts_are_read_four_at_once_and_meet_each_subscription_once(box, everyone, checked, monkeypatch):
    ask, open_reads, widths, threads = passes._ask, set(), [], set()

    def noted(part, executor):
        wait = ask(part, executor)
        open_reads.add(part)
        widths.append(len(open_reads))
        return lambda: open_reads.remove(part) or wait()

    monkeypatch.setattr(passes, "_ask", noted)
    script = Script(box, PAGE, first(lambda: threads.add(threading.get_ident())), 99, where=is_page)
    assert box.run("reconcile")["finished"]
    assert (checked, max(widths), len(threads) > 1) == (Counter(everyone), 4, True)
    assert len(script.matched) < 1.5 * len(everyone) / 2


def test_nothing_is_missed_after_a_crash_a_limit_a_timeout_or_an_overlapping_run(box, everyone, checked):
    faults = {
        "crash": (die_after, 1),
        "limit": (fail_with(429), 3),
        "timeout": (time_out_after, 4),
        "overlap": (meanwhile(lambda: box.run("reconcile")), 1),
    }
    for name, (fault, times) in faults.items():
        checked.clear()
        before = completions(box)
        script = Script(box, PAGE, fault, times, where=of_an_older_part)
        with suppress(FunctionFailed):
            on_schedule(box)
        broke_off = completions(box) == before
        assert broke_off == (name in ("crash", "timeout")) and len(script.matched) >= min(times, 2), name
        if broke_off:
            box.intercept = None
            assert box.run("reconcile")["finished"]
            assert sum(checked.values()) == len(everyone), name
        assert checked.keys() == set(everyone), name


def test_a_part_whose_cursor_is_gone_starts_again(box, everyone, checked):
    Script(box, PAGE, die_after, where=of_an_older_part)
    with pytest.raises(FunctionFailed):
        on_schedule(box)
    item = CheckpointItem.get("CHECKPOINT", "reconcile")
    assert '"cursor":"sub_' in item.data
    item.data = item.data.replace('"cursor":"sub_', '"cursor":"sub_gone')
    item.save()
    assert box.run("reconcile")["finished"] and checked.keys() == set(everyone)


def test_a_page_that_always_fails_holds_up_no_other_and_no_pass_counts_as_finished(
    box, everyone, checked, monkeypatch
):
    repair_page = reconcile._repair_page

    def failing(listing, objects, *more):
        if any(each["id"] == everyone[-1] for each in objects):
            raise KeyError("items")
        return repair_page(listing, objects, *more)

    monkeypatch.setattr(reconcile, "_repair_page", failing)
    for hours, times in [(0, 1), (1, 1), (3, 2)]:
        box.clock.jump(hours * HOUR)
        with pytest.raises(FunctionFailed):
            on_schedule(box)
        assert (checked, completions(box)) == (Counter(everyone[:-2] * times), 0)


def test_a_pass_that_the_first_release_left_unfinished_is_made_whole(box):
    since = box.now
    box.hold_webhooks()
    ada, bob = Customer(box).subscribe(), Customer(box, "u_2").subscribe()
    box.settle(drop=True)
    cursor = bob.in_stripe("subscription")[0]["id"]
    stored = {"since": since, "startedAt": box.now, "remaining": ["subscriptions"], "cursor": cursor}
    CheckpointItem("CHECKPOINT", "reconcile", data=json.dumps(stored)).save()
    assert box.run("reconcile")["finished"] and ada.access["active"] and bob.access["active"]
