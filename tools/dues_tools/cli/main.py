"""The list of commands."""

from importlib.metadata import version
from typing import Annotated

import typer

from dues_tools.cli import keys, support, webhooks
from dues_tools.cli.account import account
from dues_tools.cli.check import check
from dues_tools.cli.dev import dev
from dues_tools.cli.docs import docs
from dues_tools.cli.doctor import doctor
from dues_tools.cli.failures import explained
from dues_tools.cli.importing import import_subscribers
from dues_tools.cli.init import init
from dues_tools.cli.quote import quote
from dues_tools.cli.replay import replay
from dues_tools.cli.report import report
from dues_tools.cli.restore import restore
from dues_tools.cli.setup import setup
from dues_tools.cli.verify import verify

app = typer.Typer(
    help="Stripe subscription billing in your own AWS account.",
    epilog="Exit codes: 0 done, 1 failed, 2 bad usage, 3 cannot reach AWS, Stripe or the sandbox. "
    "For the manual, run `dues docs`.",
    no_args_is_help=True,
    add_completion=False,
    # Typer's own tracebacks can show local variables, and some of those are keys.
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"dues {version('dues')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


app.command()(explained(init))
app.command()(explained(dev))
app.command()(explained(docs))
app.command()(explained(check))
app.command()(explained(quote))
app.command()(explained(setup))
app.command("import")(import_subscribers)
app.command()(doctor)
app.command()(verify)
app.command()(account)
app.command()(replay)
app.command()(report)
app.command()(restore)
app.add_typer(support.override_app, name="override")
app.add_typer(support.trial_app, name="trial")
app.add_typer(keys.app, name="keys")
app.add_typer(webhooks.app, name="webhooks")
