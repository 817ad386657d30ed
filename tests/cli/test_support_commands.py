from dues.errors import Unavailable
from dues.stripe_api import subscriptions
from tests.support.customer import DAY, Customer


def test_an_account_named_by_its_email_gets_an_override_and_a_longer_trial(box, run):
    ada = Customer(box, "ada").subscribe("starter", trial=True)
    end, why = ada.subscription["trialEnd"], ("--reason", "A pilot")

    run("trial", "extend", "buyer@example.com", "--by", "7d", *why)
    gifts = ("--plan", "pro", "--feature", "sso", "--feature", "tokens=unlimited")
    given = run("override", "set", "buyer@example.com", *gifts, "--for", "30d", *why)

    assert (given["plan"], given["subscription"]["trialEnd"]) == ("pro", end + 7 * DAY)
    assert given["override"] == {
        "plan": "pro",
        "features": {"sso": 1, "tokens": None},
        "until": box.now + 30 * DAY,
    }
    assert run("override", "remove", "ada", *why)["plan"] == "starter"
    assert [each["data"].get("reason") for each in run("account", "ada")["history"]].count("A pilot") == 3


def test_an_extension_that_is_run_again_after_a_lost_reply_adds_its_days_once(box, dues, run, monkeypatch):
    ada = Customer(box, "ada").subscribe("starter", trial=True)
    end, update = ada.subscription["trialEnd"], subscriptions.update
    command = ("trial", "extend", "ada", "--by", "7d", "--reason")

    def unanswered(*arguments):
        update(*arguments)
        raise Unavailable("Stripe is unavailable.")

    with monkeypatch.context() as patch:
        patch.setattr(subscriptions, "update", unanswered)
        assert dues(*command, "On holiday", "--sandbox", box.url).exit_code > 0
    for _ in range(2):
        assert run(*command, "On holiday")["subscription"]["trialEnd"] == end + 7 * DAY
    assert run(*command, "Then ill")["subscription"]["trialEnd"] == end + 14 * DAY
    box.drain()
    assert [each["data"]["reason"] for each in ada.events("trial.extended")] == ["On holiday", "Then ill"]


def test_a_slip_in_an_override_gives_nothing(box, dues):
    Customer(box, "ada").use("tokens", 1)
    for arguments, cause in [
        (("adaa", "--plan", "pro"), "Nothing is stored for adaa"),
        (("ada", "--plan", "gold"), "'gold' is not in the catalog"),
        (("ada", "--plan", "pro", "--for", "a month"), "--for takes days or hours"),
        (("ada", "--feature", "tokens=1,000"), "takes a whole number"),
    ]:
        result = dues("override", "set", *arguments, "--reason", "x", "--sandbox", box.url)
        assert (result.exit_code > 0, cause in " ".join(result.stderr.split())) == (True, True), result.stderr
    assert box.events() == []


def test_a_key_is_made_with_a_scope_and_an_expiry(box, run):
    made = run("keys", "create", "meter", "--scope", "usage", "--expires", "30d")
    assert (made["scope"], made["expiresAt"], made["usedAt"]) == ("usage", box.now + 30 * DAY, None)
