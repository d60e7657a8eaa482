"""Who may use the viewer: a page of its own, on this computer, that has the launch token."""

from __future__ import annotations

import hmac

from flask import Flask, Response, request

LOOPBACK = "127.0.0.1"

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
    "media-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def protect(app: Flask, token: str, port: int) -> None:
    """Require the token: as a query at the root, and as the first folder of other addresses.

    It is never a cookie, which a browser would send to every other port of this computer too.
    """
    hosts = [name + ("" if port == 80 else f":{port}") for name in (LOOPBACK, "localhost")]

    @app.before_request
    def admit() -> Response | None:
        host = request.headers.get("Host", "").lower()
        if host not in hosts:
            return _refusal(f"Cageside answers only as {hosts[0]}.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            return _refusal("Cageside answers only its own pages.")
        given = request.path.strip("/").partition("/")[0] or request.args.get("token", "")
        if not hmac.compare_digest(given.encode(), token.encode()):
            return _refusal("Open the whole address that cageside view printed, with its token.")
        return None

    @app.after_request
    def restrict(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        response.headers["Cache-Control"] = "no-store"
        return response


def _refusal(reason: str) -> Response:
    return Response(reason + "\n", 403, mimetype="text/plain")
