"""What the app asked for, and what it was told."""

from dataclasses import dataclass, field


@dataclass(eq=False)
class Request:
    account: str
    method: str
    path: str
    body: dict | None
    server: bool
    key: str | None = None
    at: int = 0
    answers: list = field(default_factory=list)  # (status, body) of each try
    tries: int = 0
    counted: int = 0  # how often it moved a counter
    erasures: int = 0  # of its account while it was being tried, each of which forgets its key
    key_erased: bool = False

    @staticmethod
    def is_final(status, body):
        """The other answers tell the app to try again."""
        return status < 500 and body.get("code") not in ("busy", "stripe_refused")

    @property
    def was_allowed(self):
        """Each time that it was sent."""
        return len(self.answers) == self.tries > 0 and all(body.get("allowed") for _, body in self.answers)

    @property
    def gives_up_paid_time(self):
        now = self.method == "DELETE" and self.body.get("cancelAtPeriodEnd") is False
        return now or self.path.endswith("/account")

    def __str__(self):
        body = {name: value for name, value in (self.body or {}).items() if name != "quote"}
        return f"{self.account} {self.method} {self.path} {body or ''}{f' [{self.key}]' if self.key else ''}"
