"""Logs cost by the byte, so they hold each failure and each change, and nothing routine."""

from tests.support.customer import Customer, ok, refusal


def test_reads_and_counts_log_nothing_and_each_failure_and_change_is_explained(box):
    ada = Customer(box)

    def told():
        lines = box.logs()
        box.output.lines.clear()
        return lines

    ok(ada.get("access"))
    ok(ada.get("plans"))
    assert ada.use("tokens", 5)["allowed"]
    held = ok(ada.post("usage", {"feature": "tokens", "quantity": 9, "reserve": 60}, server=True))
    ok(ada.post("usage/settle", {"reservation": held["reservation"], "quantity": 4}, server=True))
    assert told() == []

    ok(ada.call("PUT", "spending", {"limit": 500}, settle=False))
    [change] = told()
    expected = {"route": "PUT /api/billing/spending", "account": "u_1", "user": "u_1", "ip": "127.0.0.1"}
    assert change.items() >= expected.items() and change["correlation_id"]

    assert refusal(ada.post("usage", {"feature": "tokens"}, settle=False)) == (403, "server_key_required")
    assert refusal(ada.get("history?limit=0", server=True, settle=False)) == (400, "invalid_request")
    forbidden, invalid = told()
    assert (forbidden["code"], forbidden["account"], forbidden["user"]) == (
        "server_key_required",
        "u_1",
        "u_1",
    )
    assert (invalid["status"], invalid["account"]) == (400, "u_1") and invalid["key"]
    assert invalid["cause"].startswith("limit: must be")

    box.intercept = lambda call, send: call.fail(500) if call.function == "access" else send()
    assert refusal(ada.get("access", settle=False)) == (503, "unavailable")
    error, answer = told()
    assert "Traceback" in error["exception"] and error["correlation_id"] == answer["correlation_id"]
    assert (answer["status"], answer["account"], answer["route"]) == (503, "u_1", "GET /api/billing/access")
