"""Signs a customer in, for a back end that has done so itself."""

from urllib.parse import quote, urlencode

from dues.billing.accounts import sessions
from dues.web.api import Api, Request
from dues.web.return_urls import billing_page, return_url
from dues.web.sessions import SessionInput, SessionView

handler = Api()


@handler.route("POST /api/billing/session", "billing", SessionInput, SessionView)
def create_session(request: Request[SessionInput]) -> SessionView:
    """A short-lived user token for this account, and the hosted billing page signed in with it."""
    back = return_url("returnUrl", request.input.return_url)
    caller = request.caller
    session, token = sessions.create(
        caller.account_id, request.input.role, caller.email, caller.server_key_id
    )
    # A browser sends a URL's fragment to no server, so the token reaches no log and no referrer.
    fragment = urlencode({"token": token, "returnUrl": back}, quote_via=quote)
    return SessionView(token=token, url=f"{billing_page.get()}#{fragment}", expires_at=session.expires_at)
