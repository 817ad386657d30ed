"""The app that docs/webhooks.md adds a route to."""

import socket
from pathlib import Path
from threading import Thread

import httpx
import uvicorn
from fastapi import FastAPI

app = FastAPI()


def archive_projects(account):
    Path("archived").write_text(account)


def end_a_subscription(box, dues, app_url, language, on_exit):
    if language == "python":
        server = uvicorn.Server(uvicorn.Config(app, log_config=None))
        listening = socket.create_server(("127.0.0.1", httpx.URL(app_url).port))
        thread = Thread(target=server.run, args=([listening],))
        thread.start()
        on_exit(thread.join)
        on_exit(setattr, server, "should_exit", True)

    forged = {"type": "subscription.ended", "account": "grace"}
    assert httpx.post(f"{app_url}/hooks/dues", json=forged, timeout=60).status_code == 400
    box.pay(dues.checkout("ada", plan="pro").url)
    assert not Path("archived").exists()
    dues.cancel("ada", cancel_at_period_end=False)
    box.settle()
    assert Path("archived").read_text() == "ada"
