"""The oracle's one entrance: it is told all that happens, and raises `Broken`."""

from collections import Counter, defaultdict

from tests.simulation.oracle import record, sales
from tests.simulation.oracle.announcements import Announcements
from tests.simulation.oracle.chronicle import Chronicle, by_dues
from tests.simulation.oracle.entitlement import Entitlement
from tests.simulation.oracle.features import Features
from tests.simulation.oracle.requests import Request
from tests.simulation.oracle.usage import UsageLedger
from tests.simulation.oracle.verdict import require

_NEVER_WAIT = ("authorizer", "access", "usage")
# A retry would hide these, and no fault explains them.
_BUGS = {"AssertionError", "AttributeError", "IndexError", "KeyError", "TypeError", "UnboundLocalError"}
_BUGS |= {
    "LookupError",
    "StopIteration",
    "UndefinedError",
    "ValidationError",
    "ValueError",
    "ZeroDivisionError",
}


class Oracle:
    def __init__(self, books, accounts, scope):
        """`scope` is the one that looks at access name."""
        self.requests = []
        # The best plan that each account was entitled to since Dues was last known to be up to date.
        self._ceilings = dict.fromkeys(accounts, 0)
        self._chronicle = Chronicle(books)
        self.usage = UsageLedger(books, self._ceilings, self._chronicle, self.requests)
        self.announcements = Announcements(books)
        self._books, self._accounts, self._scope = books, accounts, scope
        self._alarms = defaultdict(set)
        self._bugs = []
        self._counts = Counter()

    def totals(self):
        units = self.usage.granted + self.usage.overage.totals
        return (
            self._counts
            + self.usage.spending.totals
            + Counter({f"units: {name}": n for name, n in units.items()})
        )

    def on_call(self, function, service, operation):
        waits = service == "stripe" and function in _NEVER_WAIT
        require(not waits, 5, "a call to Stripe", f"{function} made {operation}.")

    def on_fault(self, function):
        self.announcements.notify_was_struck |= function == "notify"

    def on_log(self, function, line):
        if line.get("alarm"):
            self._alarms[line.get("account")].add(line["alarm"])
        if line.get("exception_name") in _BUGS or any(
            f"ended with {bug}" in line["message"] for bug in _BUGS
        ):
            self._bugs.append(f"{function}: {line.get('exception')}")

    def on_status(self, status, faults, name):
        # API Gateway answers 500 for an authorizer that cannot read its table, and nothing can make that 503.
        stopped_at_the_door = bool(faults) and all(each.endswith("in authorizer") for each in faults)
        killed = any(each.startswith("killed") for each in faults)
        require(
            status != 500 or killed or stopped_at_the_door,
            "errors",
            "a 500 without a kill",
            f"{name} {self._bugs}",
        )

    def on_stripe_change(self, accounts, actor, late):
        for account in self._accounts:
            if account not in accounts and not late and not by_dues(actor):
                continue
            self._chronicle.observe(account, actor, late)
            self.usage.overage.check_not_overbilled(account)
            due = Entitlement(self._books, self._chronicle.lives, account)
            self._chronicle.note_rivals(account, due)
            self.usage.spending.on_stripe_change(account)
            self._ceilings[account] = max(self._ceilings[account], due.most)

    def on_stored_event(self, event, actor):
        account = event["account"]
        self.announcements.on_stored(event)
        if event["type"] == "usage.set_aside":
            self.usage.overage.on_set_aside(account, event["data"])
        elif event["type"] == "spending.changed":
            self.usage.spending.on_set(account, actor.body)
        elif event["type"] == "account.deleted":
            self.usage.spending.on_erased(account)
            for each in self.requests:  # A repeat can find its key gone before the deletion has answered.
                each.key_erased |= each.account == account
            left = [each.id for each in self._books.customers(account) if not each.deleted]
            require(not left, 2, "a deleted account keeps its customer", f"{account} has {left}.")
            self._books.erased |= {each.id for each in self._books.customers(account)}

    def on_answer(self, request, status, body, faults):
        self._counts[f"answers {status // 100}xx"] += 1
        account = request.account
        if request.path.endswith("/account"):  # which forgets every key
            for each in self.requests:
                each.erasures += each.account == account
        earlier = [each for each in request.answers if Request.is_final(*each)]
        request.answers.append((status, body))
        keyed = request.key or request.path.endswith("/settle")
        if (
            keyed
            and earlier
            and Request.is_final(status, body)
            and not (request.erasures or request.key_erased)
        ):
            repeats = request.path.endswith(("/sync", "/preview")) or earlier[0] == (status, body)
            require(repeats, 2, "one key, two answers", f"{request} got {earlier[0]}, then {status} {body}.")
        path = request.path.partition("?")[0]
        if path.endswith(("/access", "/usage")):
            require(status == 200 or faults, 5, "no answer", f"{request} got {status} {body}, with no fault.")
        if status == 200 and request.path.endswith("/checkout"):
            self._chronicle.handed_out.add(body["id"])
            self._chronicle.check(account)
        if (
            status in (200, 201)
            and request.method == "POST"
            and path.endswith(("/checkout", "/subscription"))
        ):
            sales.check_order(
                self._books, request, len(self._books.plans) if earlier else self._ceilings[account]
            )
        if status == 200 and path.endswith("/usage"):
            self.usage.on_answer(request, body)
        if status == 200 and path.endswith(("/access", "/sync")):
            self._check_ceiling(account, body)

    def _check_ceiling(self, account, access):
        most = self._books.plans[self._ceilings[account]]
        within = self._books.rank(access["plan"]) <= self._ceilings[account]
        require(
            within,
            3,
            "more than was paid for",
            f"{account} is served {access['plan']}, and had at most {most}.",
        )

    def on_look(self, account, access, heard_all):
        require(not self._bugs, "errors", "a function met a bug", f"{self._bugs}")
        self._check_ceiling(account, access)
        self._counts["looks at access"] += 1
        if not heard_all:
            return
        self._counts["looks compared with Stripe in full"] += 1
        books, lives = self._books, self._chronicle.lives
        due = Entitlement(books, lives, account)
        row = record.check_access(books, account, access, due, self._chronicle)
        self._counts[f"state {access['state']}"] += 1
        record.check_duties(books, self._chronicle, account, self._alarms[account])
        paying = row.subscription if row and row.active else None
        Features(books, self._chronicle, self.usage, account, access, paying).check(self._scope)
        self.usage.spending.check(account, access, paying)
        self.usage.overage.check_in_time(account)
        self.announcements.check_payments(account)
        self._ceilings[account] = due.most
        for subscription in books.live_subscriptions(account):
            life = lives[subscription.id]
            if life.terms.plan:
                life.plans, life.plan_was_heard = {life.terms.plan}, True

    def at_the_end(self, reserved, published, unexplained_dead_letters):
        require(not self._bugs, "errors", "a function met a bug", f"{self._bugs}")
        require(
            not unexplained_dead_letters,
            "errors",
            "a dead letter without a fault",
            f"{unexplained_dead_letters}",
        )
        require(not reserved, 4, "a reservation never comes back", f"{reserved}")
        for request in self.requests:
            self.usage.check_answers(request)
        for account in self._accounts:
            self.usage.overage.check_final_count(account)
            sales.check_prices(self._books, account, self._books.lists)
        self.announcements.check_delivery(published)
