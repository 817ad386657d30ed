"""Links that lead out of docs/, into the rest of the source. A copy of the manual may lack their targets."""

import re
from collections.abc import Callable

_OUTWARD = re.compile(r"\[([^\]]+)\]\(\.\./([^)#]+)(#[^)]*)?\)")


def relinked(page: str, address_of: Callable[[str], str | None]) -> str:
    """`address_of` takes a path from the project's root. With no address, the text names that path."""

    def replacement(link: re.Match[str]) -> str:
        label, path = link[1], link[2].rstrip("/")
        if address := address_of(path):
            return f"[{label}]({address}{link[3] or ''})"
        return f"{label} (in Dues' source)" if path in label else f"{label} (`{path}` in Dues' source)"

    return _OUTWARD.sub(replacement, page)
