"""Only the app's own page may use the app, though any site that the user visits can send requests to 127.0.0.1."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_UPLOAD = 2_000_000  # bytes in a file that the user chooses
MOST_REQUEST = 20_000_000  # bytes in any other request, which may hold several schedules
_HEADERS = {
    # No inline script runs, nothing loads from elsewhere, and no other site can frame the page.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Guard:
    """Refuses a request that names another host (DNS rebinding), or that comes from another site's page."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app = app
        self.hosts = {f"{name}{'' if port == 80 else f':{port}'}" for name in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = PlainTextResponse("vaxplan answers only its own page, at the address that it printed.", 403)
        await (self.app if self._allows(scope) else refusal)(scope, receive, send_with_headers)

    def _allows(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if host not in self.hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return False
        # A browser sends no Origin for an image or a script, but does say that another site asked for it.
        following_a_link = scope["method"] == "GET" and headers.get("sec-fetch-dest") == "document"
        return following_a_link or headers.get("sec-fetch-site", "none") in ("none", "same-origin")


async def limited_body(request: Request, most: int) -> bytes:
    """The request's body. Reading stops as soon as it passes `most` bytes, whatever length was declared."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most:
            raise HTTPException(413, f"That is more than the {most / 1e6:g} MB that the app takes.")
    return bytes(body)
