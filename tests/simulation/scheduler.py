"""Virtual time, and tasks that take turns in it. Each has a thread, but only one ever runs."""

import heapq
import threading
from itertools import count


class Abandoned(BaseException):
    """Unwinds a task whose history has ended. Nothing in the product catches it."""


class Task:
    def __init__(self, name, work, rng, actor):
        self.name, self.work, self.rng = name, work, rng
        self.actor = actor  # on whose behalf it changes Stripe or the table
        self.done = False
        self.thread = None
        self.turn = threading.Lock()
        self.turn.acquire()
        # What the network knows of it.
        self.spared = False
        self.faults = []
        self.streak = None
        self.deadline = None


class Scheduler:
    """`timers` are Stripe's: `next_due()` and `run_due()`. They fire between any two calls.

    Their `before_leap()` is called whenever the clock is about to move by more than a minute.
    """

    def __init__(self, clock, timers):
        self.now = float(clock.now())
        self.current = None
        self.started = []  # and not finished
        self._clock, self._timers = clock, timers
        self._agenda, self._tickets = [], count()
        self._horizon = self.now
        self._back = threading.Lock()
        self._back.acquire()
        self._failure = None
        self._closing = False

    def spawn(self, task, delay=0.0):
        heapq.heappush(self._agenda, (self.now + delay, next(self._tickets), task))
        return task

    def pause(self, seconds):
        """Lets everything happen that is due within these seconds."""
        if self._closing:
            raise Abandoned
        task, wake = self.current, self.now + seconds
        if wake < min(self._next_task(), self._next_timer(), self._horizon):
            self._reach(wake)
            return
        self.spawn(task, seconds)
        self._back.release()
        task.turn.acquire()
        if self._closing:
            raise Abandoned

    def run_for(self, seconds):
        end = self.now + seconds
        self._run(lambda: False, end)
        self._reach(end)

    def run_until(self, finished):
        self._run(finished, float("inf"))

    def close(self):
        self._closing = True
        for task in list(self.started):
            self._resume(task)

    def _run(self, finished, end):
        self._horizon = end
        while not finished():
            task_at, timer_at = self._next_task(), self._next_timer()
            if min(task_at, timer_at) >= end:
                return
            self._reach(min(task_at, timer_at))
            if timer_at <= task_at:
                self._timers.run_due()
                continue
            self._resume(heapq.heappop(self._agenda)[2])
            if self._failure:
                raise self._failure

    def _next_task(self):
        return self._agenda[0][0] if self._agenda else float("inf")

    def _next_timer(self):
        return self._timers.next_due()

    def _reach(self, moment):
        if moment > self.now + 60:
            task, self.current = self.current, None
            known = self._next_timer()
            self._timers.before_leap()
            self.current = task
            # A look may have found that access ends on the way, and the clock must stop there too.
            if self._next_timer() < min(moment, known):
                self._move_to(self._next_timer())
                self._reach(moment)
                return
        self._move_to(moment)

    def _move_to(self, moment):
        self.now = max(self.now, float(moment))
        self._clock.reach(int(self.now))

    def _resume(self, task):
        self.current = task
        if task.thread is None:
            self.started.append(task)
            task.thread = threading.Thread(target=self._carry_out, args=[task], daemon=True)
            task.thread.start()
        else:
            task.turn.release()
        self._back.acquire()
        self.current = None

    def _carry_out(self, task):
        try:
            task.work()
        except Abandoned:
            pass
        except BaseException as error:
            self._failure = self._failure or error
        finally:
            task.done = True
            self.started.remove(task)
            self._back.release()
