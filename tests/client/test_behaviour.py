"""Plays behaviour.yaml through both clients."""

import json
from concurrent.futures import Future
from pathlib import Path

import pytest
import yaml

from tests.client.scripted import Scripted, eventually
from tests.client.test_webhooks import EVENT, SECRET, signed

STORIES = yaml.safe_load(Path(__file__).with_name("behaviour.yaml").read_text("utf-8"))["stories"]
KEY, JITTER = "dues_sk_secret", 0.25


def assert_has(whole, part):
    for name, value in part.items():
        if name == "message":
            assert value in whole[name]
        elif isinstance(value, dict):
            assert_has(whole[name], value)
        else:
            assert whole[name] == value, name


class Player:
    def __init__(self, driver, server):
        self._driver, self._server, self._keys = driver, server, set()

    def play(self, call=None, seconds=None, webhook=None, replies=(), token=None, **step):
        if seconds:
            return self._driver.wait(seconds)
        if webhook:
            body = json.dumps(EVENT | {"account": webhook})
            call = ["receiveWebhook", body, signed(body), SECRET]
        assert step.keys() <= {"with", "gives", "raises", "sends", "waits", "warns"}
        sent, inner, left = [], [], iter(replies)

        def answer(request):
            reply = next(left, {"status": 418})
            for each in reply.get("meanwhile", ()) if isinstance(reply, dict) else ():
                inner.append(played := Future())  # so that a failure on the server's thread fails the test
                try:
                    played.set_result(self.play(**each))
                except AssertionError as failure:
                    played.set_exception(failure)
            self._server.answer = answer
            sent.append(request)
            return reply

        self._server.answer = answer
        outcome = self._driver.call(call[0], call[1:], step.get("with", {}), token)
        eventually(lambda: len(sent) >= len(replies))  # some are made in the background
        for played in inner:
            played.result()

        assert (len(sent), "raises" in outcome) == (len(replies), "raises" in step), (call, outcome)
        assert KEY not in repr(outcome)
        assert_has(outcome, {name: step[name] for name in ("gives", "raises") if name in step})
        for request, part in zip(sent, step.get("sends", sent), strict=True):
            assert {name: request[name] for name in part} == part
        for waited, least in zip(outcome["waits"], step.get("waits", ()), strict=True):
            assert least <= waited <= least + JITTER
        assert step.get("warns", "") in "".join(outcome["warnings"])
        return self._check_keys(sent, outcome.get("raises", {}))

    def _check_keys(self, sent, error):
        changes = [each for each in sent if not each["route"].startswith("GET")]
        keys = {each["idempotency-key"] for each in changes}
        assert (
            len(keys) == len({(each["route"], str(each["body"])) for each in changes})
            and not keys & self._keys
        )
        self._keys |= keys
        if changes and error.get("name") == "Unavailable":
            assert error["idempotencyKey"] == changes[-1]["idempotency-key"]


@pytest.mark.parametrize("name", STORIES)
def test_a_client_keeps_to_the_table(driver, name):
    with Scripted() as server:
        driver.connect(server.url, KEY, STORIES[name].get("options", {}))
        player = Player(driver, server)
        for step in STORIES[name]["steps"]:
            player.play(**step)
