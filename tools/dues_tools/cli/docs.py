"""`dues docs`: the manual, as a site with search."""

import importlib.util
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from dues_tools.cli.failures import Failure
from dues_tools.manual import site
from dues_tools.project import starter_project


def docs(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 picks a free one.")
    ] = 3300,
    build: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the site to this folder, and do not serve it.")
    ] = None,
) -> None:
    """Serve the manual of this version of Dues on this machine, with search."""
    root = starter_project().root
    if not importlib.util.find_spec("zensical"):
        raise Failure(
            f"The site needs its generator. Run `pip install {site.GENERATOR}` where Dues is installed.\n"
            f"Or read the same pages as Markdown, from {root / 'docs/index.md'}"
        )
    try:
        if build:
            site.build(root, build)
            typer.echo(f"Wrote the site to {build}. Its search needs a web server: `dues docs` is one.")
        else:
            with TemporaryDirectory() as folder:
                site.build(root, Path(folder))
                _serve(folder, port)
    except site.BuildFailed as error:
        raise Failure(f"The manual does not build.\n{error}") from None
    except OSError as error:
        raise Failure(f"Cannot use {build or f'port {port}'}: {error.strerror}.") from None


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


def _serve(folder: str, port: int) -> None:
    with ThreadingHTTPServer(("127.0.0.1", port), partial(_Quiet, directory=folder)) as server:
        typer.echo(f"The manual is at http://127.0.0.1:{server.server_port}. Ctrl-C stops it.")
        with suppress(KeyboardInterrupt):
            server.serve_forever()
