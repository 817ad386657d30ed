"""Each client behind one interface, so that one test holds both. driver.mjs is the TypeScript half."""

import json
from concurrent.futures import ThreadPoolExecutor

import django.conf
import httpx
from django.http import JsonResponse
from django.test import RequestFactory
from pydantic.alias_generators import to_camel, to_snake

from dues_client import Decision, Dues, verify_webhook
from dues_client.django import Guard

RENAMED = {"timeoutSeconds": "timeout", "checkTimeoutSeconds": "check_timeout"}


def keywords(fields):
    return {RENAMED.get(name, to_snake(name)): value for name, value in fields.items()}


class TypeScriptDriver:
    def __init__(self, http):
        self._http = http

    def __getattr__(self, action):
        return lambda *args: self._http.post(f"/{action}", content=json.dumps(args)).raise_for_status().json()


class PythonDriver:
    def __init__(self, clock, caplog):
        self._clock, self._caplog = clock, caplog

    def connect(self, url, key, options):
        transport = httpx.HTTPTransport(verify=False)  # plain HTTP: no certificates to load
        self._dues = Dues(url, key, transport=transport, **keywords(options))

    def wait(self, seconds):
        self._clock.now += seconds

    def call(self, method, args, fields, token):
        slept, logged = len(self._clock.slept), len(self._caplog.messages)
        try:
            dues = self._dues if token is None else self._dues.as_user(token)
            special = {
                "guard": guard,
                "reserving": reserving,
                "verifyWebhook": verify,
                "count": count,
                "together": together,
            }
            function = special.get(method) or getattr(Dues, to_snake(method))
            outcome = {"gives": as_json(function(dues, *args, **keywords(fields)))}
        except Exception as error:
            details = {to_camel(name): value for name, value in vars(error).items()}
            outcome = {"raises": {"name": type(error).__name__, "message": str(error), **details}}
        return outcome | {"waits": self._clock.slept[slept:], "warnings": self._caplog.messages[logged:]}


def as_json(result):
    if isinstance(result, Decision):
        return vars(result) | {"allowed": bool(result), "access": as_json(result.access)}
    return result.model_dump(by_alias=True) if hasattr(result, "model_dump") else result


def verify(_, body, headers, secret):
    return verify_webhook(body, headers, secret)


def count(dues, account, feature, quantity, times=1, **options):
    return sum(dues.counter(account, feature, **options).use(quantity) for _ in range(times))


def together(dues, account, callers):
    with ThreadPoolExecutor(callers) as pool:
        return sum(pool.map(lambda _: dues.check(account).allowed, range(callers)))


def reserving(dues, *args, size=None, fails=False, **fields):
    with dues.reserving(*args, **fields) as job:
        job.quantity = size
        if fails:
            raise RuntimeError("The work failed.")


def guard(dues, account, feature, **options):
    if not django.conf.settings.configured:
        django.conf.settings.configure()
    made = Guard(dues, account=lambda _: account, **options)
    require = made.feature(feature) if feature else made.subscription()
    answer = require(lambda _: JsonResponse({}))(RequestFactory().get("/"))
    headers = {name.lower(): value for name, value in answer.headers.items()}
    return {"status": answer.status_code, "body": json.loads(answer.content), "headers": headers}
