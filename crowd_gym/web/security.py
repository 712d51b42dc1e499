"""Rejects cross-site requests, and sets the security headers."""

import re

from flask import Response, abort, request

LOOPBACK = "127.0.0.1"
MAX_BODY_BYTES = 2048
# Checking the host prevents DNS rebinding. Any port is allowed, since a tunnel may change it.
_LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1])(:[0-9]{1,5})?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    # With `no-referrer`, the page's own forms would send `Origin: null`.
    "Referrer-Policy": "same-origin",
}
# Flask takes these from the system, and some Windows registries say text/plain. With `nosniff`, a
# browser would then block the file.
_STATIC_TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}


def reject_cross_site_requests() -> None:
    host = request.headers.get("Host", "")
    origin = f"http://{host}"
    is_loopback = _LOOPBACK_HOST.fullmatch(host) is not None
    is_same_origin = request.headers.get("Origin", origin) == origin
    is_from_own_page = request.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
    if not (is_loopback and is_same_origin and is_from_own_page):
        abort(403, "This page does not answer other sites. Paste its address into a new tab.")


def add_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    if request.endpoint == "static" and response.status_code < 400:
        suffix = request.path.rpartition(".")[2]
        if suffix in _STATIC_TYPES:
            response.mimetype = _STATIC_TYPES[suffix]
    return response
