"""The table of error codes, read from each place in the source that refuses a request."""

import ast
from collections import defaultdict
from collections.abc import Iterator

from dues_tools.manual.markdown import table
from dues_tools.project import Project

# These refuse a command or an adoption, and never an HTTP request.
_NOT_HTTP = ("adoption.py", "billing/sync/account.py", "table/catalogs.py")
# A code that is not a literal needs its values here, or the table cannot be made. `code` only passes one on.
_COMPUTED = {"subscription.status": ["past_due", "unpaid"], "code": []}
_NAMES_THE_FIELD = "The message names the field and what is wrong with it."


def error_codes(project: Project) -> str:
    messages: dict[tuple[int, str], dict[str, None]] = defaultdict(dict)
    for file in sorted([*project.runtime.rglob("*.py"), *project.functions.rglob("*.py")]):
        if not file.as_posix().endswith(_NOT_HTTP):
            for status, code, message in _refusals(ast.parse(file.read_text("utf-8"))):
                messages[status, code][message] = None
    messages[400, "invalid_request"] = {_NAMES_THE_FIELD: None}
    rows = [
        [str(status), f"`{code}`", "<br>".join(each)] for (status, code), each in sorted(messages.items())
    ]
    return table(["Status", "Code", "Messages"], rows)


def _refusals(module: ast.Module) -> Iterator[tuple[int, str, str]]:
    for call in (node for node in ast.walk(module) if isinstance(node, ast.Call)):
        match ast.unparse(call.func), [*call.args, *(k.value for k in call.keywords if k.arg == "code")]:
            case "Refusal" | "super().__init__", [ast.Constant(int(status)), code, message]:
                text = _text(message, module)
            case "conflict", [code, message]:
                status, text = 409, _text(message, module)
            case "bad_input", [field, problem, code]:
                status, text = 400, f"{_text(field, module)}: {_text(problem, module)}"
            case _:
                continue
        for name in [code.value] if isinstance(code, ast.Constant) else _COMPUTED[ast.unparse(code)]:
            yield status, str(name), text


def _text(node: ast.expr, module: ast.Module) -> str:
    """A message as a caller gets it, with an ellipsis for each part that varies."""
    match node:
        case ast.Constant(str(words)):
            return words
        case ast.JoinedStr(parts):
            return "".join(_text(part, module) for part in parts)
        case ast.FormattedValue(value):
            return _text(value, module)
        case ast.Name(name):
            for function in ast.walk(module):
                if isinstance(function, ast.FunctionDef) and node in (inside := list(ast.walk(function))):
                    for each in inside:
                        if isinstance(each, ast.Assign) and ast.unparse(each.targets[0]) == name:
                            return _text(each.value, module)
    return "…"
