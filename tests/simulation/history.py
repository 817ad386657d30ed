"""Plays a story from its first scene to the final count, and says what broke."""

import random
import time
from collections import Counter
from dataclasses import dataclass
from functools import partial

from tests.simulation.customer_actions import CustomerActions
from tests.simulation.network import CALM
from tests.simulation.operator_actions import OperatorActions
from tests.simulation.oracle.verdict import Broken
from tests.simulation.stage import on_virtual_time, staged
from tests.simulation.story import Action
from tests.simulation.world import World

HOUR, DAY = 3600, 86_400


@dataclass
class Outcome:
    seed: int
    broken: Broken | None
    trace: list
    totals: Counter
    faults: Counter


def play(story):
    began, broken = time.process_time(), None
    with staged(story.seed, story.setting) as box:
        world = World(box, story)
        history = History(world)
        with on_virtual_time(world.scheduler):
            try:
                history.play()
            except Broken as found:
                broken = found.with_traceback(None)
            finally:
                world.scheduler.close()
    totals = Counter({f"calls to {service}": n for service, n in world.network.calls.items()})
    totals |= world.oracle.totals() | {"histories": 1, "actions": history.actions}
    totals["simulated days"] = (box.now - story.setting.starts_at) / DAY
    totals["CPU seconds"] = time.process_time() - began
    return Outcome(story.seed, broken, world.trace, totals, world.network.faults)


class History:
    def __init__(self, world):
        self.actions = 0
        self._world, self._scheduler, self._story = world, world.scheduler, world.story
        self._operator = OperatorActions(world)
        self._customer = CustomerActions(world, self._operator)

    def play(self):
        for scene in self._story.scenes:
            self._play_scene(scene)
        self._world.network.weather = CALM
        self._world.jobs.reporting_resumes_at = 0
        self._world.jobs.expect_due_work()
        self._world.note("== faults stop")
        self._converge()
        self._see_out_trials_over_paid_time()
        self._world.auditor.balance_time()
        self._end_subscriptions_with_overage()
        box, world = self._world.box, self._world
        world.oracle.at_the_end(world.table.reserved, box.events(), world.consumers.unexplained_dead_letters)
        world.auditor.balance_units(world.oracle.requests)
        if self._refused:
            raise Broken("sandbox", "refused a call", f"{self._refused}")

    @property
    def _refused(self):
        return self._world.box.denied + self._world.box.simulator.unmodelled

    def _play_scene(self, scene):
        world = self._world
        # Seeded by number, so that cutting one scene leaves the luck of the others as it was.
        world.rng = random.Random(f"{self._story.seed} scene {scene.number}")
        world.network.weather = scene.weather
        world.note(f"== scene {scene.number}")
        self._perform(scene.actions)
        self._scheduler.run_for(scene.rest)
        waited = any(action.verb == "wait" for action in scene.actions)
        self._look_at(self._story.accounts if waited else sorted({each.account for each in scene.actions}))

    def _perform(self, actions):
        self.actions += len(actions)
        tasks = [
            self._world.start(
                each.name, self._work(each), "operator", each.after, True, f"{self._story.seed} {each.number}"
            )
            for each in actions
        ]
        self._scheduler.run_until(lambda: all(task.done for task in tasks))

    def _work(self, action):
        cast = self if action.verb == "wait" else self._customer
        return partial(
            getattr(cast, action.verb, None) or getattr(self._operator, action.verb), action, **action.details
        )

    def wait(self, action, seconds=0, until=None, plus=0, at_most=400 * DAY):
        """waits"""
        if until:
            live = self._world.books.live_subscriptions(action.account)
            ends = [self._world.books.period_end(each) for each in live]
            ends = [each for each in ends if each > self._scheduler.now]
            seconds = max(min(ends) + plus - self._scheduler.now, 0) if ends else 10 * DAY
        self._scheduler.pause(min(seconds, at_most))

    def _look_at(self, accounts):
        for account in accounts:
            heard, access = self._world.has_heard_all(account), self._world.look(account)
            self._world.note(
                f"look at {account}: {access['state']} {access['plan']}{'' if heard else ' (behind)'}"
            )
            self._world.oracle.on_look(account, access, heard)

    def _converge(self):
        world, accounts = self._world, self._story.accounts
        self._drain()
        self._perform([Action(accounts[0], "run", {"job": "reconcile"})])
        if any(world.webhooks.lost.values()):  # the first run only finished an interrupted pass
            self._perform([Action(accounts[0], "run", {"job": "reconcile"})])
        self._drain()
        if not all(map(world.has_heard_all, accounts)):
            raise Broken("promise 1", "reconcile does not finish", "It ran twice with no fault.")
        self._look_at(accounts)

    def _drain(self):
        world, give_up_at = self._world, self._scheduler.now + 10 * DAY

        def idle():
            waiting = world.table.has_work_due or world.table.reserved or world.consumers.dead_letters
            return world.at_rest and world.consumers.idle and not (waiting or +world.webhooks.on_their_way)

        self._scheduler.run_until(lambda: idle() or self._refused or self._scheduler.now > give_up_at)
        if self._refused:  # Dues would try it again for all ten days
            raise Broken("sandbox", "refused a call", f"{self._refused}")
        if not idle():
            raise Broken("promise 1", "never comes to rest", "Work goes on ten days after the last fault.")

    def _see_out_trials_over_paid_time(self):
        """What becomes of time that an ended subscription paid for shows only once a new trial is over."""
        books = self._world.books
        for account in self._story.accounts:
            trials = [each for each in books.live_subscriptions(account) if each["status"] == "trialing"]
            ended = [each for each in books.of("subscription", account) if each.ended]
            paid = [each for old in ended for each in books.invoices(old) if each["amount_paid"]]
            if trials and any(line.end > trials[0]["trial_end"] for each in paid for line in each.lines):
                self._scheduler.run_for(trials[0]["trial_end"] - books.now() + 2 * HOUR)
                self._converge()

    def _end_subscriptions_with_overage(self):
        """Only a subscription's last invoice shows what became of each unit."""
        world = self._world
        for _ in range(5):
            accounts = [each for each in self._story.accounts if world.oracle.usage.overage.has_any(each)]
            live = [(a, each.id) for a in accounts for each in world.books.live_subscriptions(a)]
            for account, subscription in live:
                how = {"subscriptionId": subscription, "cancelAtPeriodEnd": False}
                self._perform([Action(account, "cancel", how, server=True, retries=2)])
            if not any(map(world.books.live_subscriptions, accounts)):
                break
            self._scheduler.run_for(5 * DAY)  # a bank debit is on its way
        else:
            raise Broken("promise 2", "cannot cancel", f"{live} stay live, however often they are cancelled.")
        if accounts:
            self._scheduler.run_for(2 * HOUR)
            self._drain()
            self._look_at(accounts)
