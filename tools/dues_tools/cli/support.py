"""`dues override` and `dues trial`"""

import getpass
import re
from typing import Annotated

import typer

from dues_tools.cli.durations import seconds_in
from dues_tools.cli.failures import Exit, Failure, explained
from dues_tools.cli.finding import ACCOUNT_HELP, one_account
from dues_tools.cli.output import JsonOption, format_time, note, print_json, printable
from dues_tools.cli.target import Target, targeted

_LONGEST_REASON = 500

Account = Annotated[str, typer.Argument(metavar="ID", help=ACCOUNT_HELP)]
Reason = Annotated[
    str, typer.Option(metavar="TEXT", help="Why, for the history, which the customer can read.")
]

override_app = typer.Typer(
    help="Give an account a plan, allowances or flags for nothing.", no_args_is_help=True
)
trial_app = typer.Typer(help="Change an account's trial.", no_args_is_help=True)


@override_app.command("set")
@explained
@targeted
def set_override(
    target: Target,
    given: Account,
    reason: Reason,
    plan: Annotated[str | None, typer.Option(metavar="NAME", help="The plan to give.")] = None,
    feature: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[=UNITS]", help="A flag, or an allowance such as tokens=5000."),
    ] = None,
    lasting: Annotated[
        str | None, typer.Option("--for", metavar="30d", help="How long. Default: until it is removed.")
    ] = None,
    new: Annotated[bool, typer.Option("--new", help="ID is an account that Dues has not seen yet.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Give a plan or features, in place of any earlier override. What is paid for stays."""
    why, features = _why(reason), dict(map(_feature, feature or ()))
    if not (plan or features):
        raise Failure("Name what to give, with --plan or --feature.", Exit.USAGE)
    seconds = None if lasting is None else seconds_in(lasting, "--for")
    account_id = one_account(given, target.connect().name, may_be_new=new)
    from dues import clock
    from dues.billing.accounts import overrides

    until = seconds and clock.now() + seconds
    overrides.give(account_id, plan, features, until, why)
    _report(account_id, f"has the override until {format_time(until) or 'it is removed'}", as_json)


@override_app.command("remove")
@explained
@targeted
def remove_override(target: Target, given: Account, reason: Reason, as_json: JsonOption = False) -> None:
    """End the account's override now."""
    why, account_id = _why(reason), one_account(given, target.connect().name)
    from dues.billing.accounts import overrides

    overrides.remove(account_id, why)
    _report(account_id, "has no override", as_json)


@trial_app.command("extend")
@explained
@targeted
def extend_trial(
    target: Target,
    given: Account,
    reason: Reason,
    by: Annotated[str, typer.Option(metavar="7d", help="How much longer, from its present end.")],
    as_json: JsonOption = False,
) -> None:
    """Make a running trial longer. Running the same command again adds nothing."""
    why, seconds = _why(reason), seconds_in(by, "--by")
    account_id = one_account(given, target.connect().name)
    from dues.billing.subscriptions.requests import Subject, extend_trial_by
    from dues.billing.sync.leasing import under_lease

    added, subscription = under_lease(
        account_id, lambda _: extend_trial_by(Subject(account_id), seconds, why)
    )
    if not added:
        note("An earlier run added this time already. To add more, give another --reason.")
    _report(account_id, f"is on trial until {format_time(subscription.trial_end)}", as_json)


def _why(reason: str) -> dict[str, object]:
    if not 0 < len(reason.strip()) <= _LONGEST_REASON:
        raise Failure(f"--reason takes 1 to {_LONGEST_REASON} characters.", Exit.USAGE)
    return {"reason": reason, "granted_by": "command", "granted_by_name": getpass.getuser()}


def _feature(text: str) -> tuple[str, bool | int | None]:
    name, equals, units = text.partition("=")
    if equals and not re.fullmatch(r"unlimited|\d[\d_]{0,19}", units, re.ASCII):
        raise Failure(f"--feature {printable(name)} takes a whole number, or `unlimited`.", Exit.USAGE)
    return name, True if not equals else None if units == "unlimited" else int(units.replace("_", ""))


def _report(account_id: str, outcome: str, as_json: bool) -> None:
    from dues.web.views import AccessView

    if as_json:
        print_json(AccessView.read(account_id).to_dict())
    else:
        typer.echo(f"{printable(account_id)} {outcome}.")
