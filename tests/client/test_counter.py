"""Counters against the real routes. behaviour.yaml has the requests that they make."""

import asyncio
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest

from dues_client import AsyncDues, Dues
from tests.client.scripted import Scripted, eventually
from tests.support.customer import HOUR, Customer

CATALOG = """
currency: usd
features:
  tokens: quota
  mail: quota
  projects: limit
  credits: quota
  image: {draws: credits, weight: 0.07}
plans:
  free:
    features:
      tokens: 5000
      mail: {included: 3000, at_most: {day: 20}, scoped: true}
      credits: 30
      projects: 1
"""
CHILDREN = {
    "python": [sys.executable, Path(__file__).with_name("counting_child.py")],
    "typescript": ["node", Path(__file__).with_name("counting_child.mjs")],
}


@pytest.fixture
def box(make_box):
    return make_box(CATALOG)


def used(box, feature="tokens"):
    return Customer(box, "ada").feature(feature)["used"]


class Relay(Scripted):
    """Passes requests to the sandbox. It can be `down`, or do that and lose each answer."""

    def __init__(self, box):
        super().__init__()
        self.box, self.state, self.answer = box, "up", self.relay

    def relay(self, request):
        if self.state == "down":
            return {"status": 503}
        headers = {name: request[name] for name in ("authorization", "dues-account", "idempotency-key")}
        url = self.box.url + request["route"].split()[1]
        answer = httpx.post(url, json=request["body"], headers=headers, verify=False, timeout=60)
        return "hang_up" if self.state == "losing" else {"status": answer.status_code, "json": answer.json()}


def test_a_counter_grants_exactly_what_requests_would(box, driver):
    driver.connect(box.url, box.server_key, {})

    def count(*args, **fields):
        outcome = driver.call("count", ["ada", *args], fields, None)
        return outcome.get("gives", outcome.get("raises", {}).get("message"))

    assert (count("mail", 3, times=9, scope="a"), count("mail", 1, times=9, scope="a")) == (6, 2)
    assert count("mail", 20, scope="b") == 1
    # 100 images cost exactly 7 credits, and one image is rounded up to a whole credit.
    assert (count("image", 100, times=3), count("image", 1, times=20)) == (3, 9)
    assert "scope: is required" in count("mail", 1)
    assert "projects is a limit" in count("projects", 1)
    assert "raises" not in driver.call("flush", [], {}, None)
    box.advance(HOUR)
    assert used(box, "credits") == 30


def test_an_outage_loses_no_count_and_grants_none_on_a_guess(box, driver):
    with Relay(box) as relay:
        driver.connect(relay.url, box.server_key, {"retries": 0})

        def call(method, *args, **fields):
            outcome = driver.call(method, args, fields, None)
            return outcome["raises"]["name"] if "raises" in outcome else outcome.get("gives")

        assert call("count", "ada", "tokens", 1) == 1
        relay.state = "down"
        assert call("count", "ada", "tokens", 1, times=15) == 15
        assert call("count", "ada", "tokens", 1) == call("flush") == "Unavailable"
        relay.state = "losing"
        assert call("flush") == "Unavailable"
        relay.state = "up"
        assert (call("flush"), used(box)) == (None, 16)

        relay.state = "losing"
        assert call("count", "ada", "tokens", 10) == "Unavailable" and used(box) > 16
        relay.state = "up"
        assert (call("flush"), used(box)) == (None, 16)


def test_threads_and_tasks_of_several_clients_use_the_whole_limit_and_no_more(box):
    def in_threads():
        with Dues(box.url, box.server_key) as dues, ThreadPoolExecutor(4) as pool:
            return sum(pool.map(lambda _: dues.counter("ada", "tokens").use(50), range(100)))

    async def in_tasks():
        async with AsyncDues(box.url, box.server_key) as dues, dues.counter("ada", "tokens") as tokens:
            return sum(await asyncio.gather(*(tokens.use(50) for _ in range(100))))

    with ThreadPoolExecutor() as pool:
        granted = pool.submit(in_threads), pool.submit(asyncio.run, in_tasks())
        granted = sum(each.result() for each in granted)
    with Dues(box.url, box.server_key) as dues:  # each may have been refused what the other held
        granted += sum(dues.counter("ada", "tokens").use(50) for _ in range(100))
    box.advance(HOUR)
    assert granted * 50 == used(box) == 5000


def test_an_idle_counter_settles_by_itself_even_after_an_outage(box):
    with Relay(box) as relay, Dues(relay.url, box.server_key, retries=0) as dues:
        failed = []

        def fail_one_settlement(request):
            if "settle" in request["route"] and not failed:
                failed.append(request)
                return {"status": 503}
            return relay.relay(request)

        relay.answer = fail_one_settlement
        assert dues.counter("ada", "tokens", settle_seconds=0.05).use(7)
        eventually(lambda: used(box) == 7)
        assert failed


@pytest.mark.parametrize("language", CHILDREN)
def test_an_exit_settles_everything_and_a_kill_loses_two_blocks_at_most(box, language):
    if language == "typescript" and not os.environ.get("DUES_EXAMPLES"):
        pytest.skip("needs Node and the built package: run `make test-examples`")
    command = [*CHILDREN[language], box.url, box.server_key, "waits"]

    for end, least, most in ((subprocess.Popen.communicate, 1000, 1000), (subprocess.Popen.kill, 1800, 2000)):
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
            assert child.stdout.readline() == "counted\n"
            end(child)
        box.advance(900)
        assert least <= used(box) <= most


def test_forks_and_an_event_loop_that_ends_each_settle_their_own(box):
    for ending, total in (("forks", 1000), ("asyncio", 2000)):
        ran = subprocess.run(
            [*CHILDREN["python"], box.url, box.server_key, ending], capture_output=True, timeout=120
        )
        assert (ran.returncode, ran.stderr, used(box)) == (0, b"", total)


def test_a_caller_that_is_cancelled_strands_neither_units_nor_other_callers(box):
    async def work():
        arrived, network = asyncio.Event(), httpx.AsyncHTTPTransport(verify=False)

        async def stall_once(request):
            answer = await network.handle_async_request(request)
            await answer.aread()
            if not arrived.is_set():
                arrived.set()
                await asyncio.Future()
            return httpx.Response(answer.status_code, content=answer.content)

        transport = httpx.MockTransport(stall_once)
        async with network, AsyncDues(box.url, box.server_key, cache_seconds=60, transport=transport) as dues:
            for call in (lambda: dues.check("ada", "tokens"), lambda: dues.counter("ada", "tokens").use(5)):
                arrived.clear()
                first, second = asyncio.create_task(call()), asyncio.create_task(call())
                await arrived.wait()
                first.cancel()
                assert await second

    asyncio.run(work())
    assert used(box) == 5
