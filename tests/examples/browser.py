"""As much of a browser as the examples' pages need: cookies, redirects and forms."""

import re
from html import unescape

import httpx

APP_URL = "http://localhost:3000"


class Forwarded(httpx.HTTPTransport):
    """The sandbox returns only to APP_URL, and a test cannot count on that port being free."""

    def __init__(self, port):
        super().__init__()
        self._port = port

    def handle_request(self, request):
        url = request.url.copy_with(host="127.0.0.1", port=self._port)
        moved = httpx.Request(request.method, url, headers=request.headers, content=request.read())
        moved.extensions = request.extensions
        return super().handle_request(moved)


class Browser(httpx.Client):
    def __init__(self, port):
        super().__init__(
            base_url=APP_URL, mounts={APP_URL: Forwarded(port)}, follow_redirects=True, timeout=60
        )

    def press(self, page, label, **typed):
        forms = re.findall(r"<form\b(.*?)>(.*?)</form>", page.text, re.DOTALL)
        found = [(attributes(tag), inside) for tag, inside in forms if f">{label}</button>" in inside]
        assert found, f"{page.url} answered {page.status_code} with no {label} button:\n{page.text[:2000]}"
        form, inside = found[0]
        inputs = [attributes(tag) for tag in re.findall(r"<input\b(.*?)>", inside)]
        fields = {each["name"]: each.get("value", "") for each in inputs} | typed
        multipart = form.get("enctype") == "multipart/form-data"
        body = {"files": {k: (None, v) for k, v in fields.items()}} if multipart else {"data": fields}
        origin = {"Origin": f"http://{page.url.netloc.decode()}"}
        return self.post(page.url.join(form.get("action", "")), headers=origin, **body)


def attributes(tag):
    return {name.lower(): unescape(value) for name, value in re.findall(r'(\w+)="(.*?)"', tag)}
