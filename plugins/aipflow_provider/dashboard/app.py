"""The FastAPI application: its routers, its security headers and its error responses."""

from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from aipflow import __version__
from aipflow.errors import AipflowError, BadSettings, UnknownAip, WrongCall, describe
from aipflow.model.text import writable
from aipflow_provider.dashboard.access import require_login
from aipflow_provider.dashboard.addresses import airflow_url, url
from aipflow_provider.dashboard.api import api, monitoring
from aipflow_provider.dashboard.campaign import campaign
from aipflow_provider.dashboard.downloads import downloads
from aipflow_provider.dashboard.housekeeping import housekeeping
from aipflow_provider.dashboard.openapi import SCHEMAS
from aipflow_provider.dashboard.pages import pages
from aipflow_provider.dashboard.rendering import error_page
from aipflow_provider.dashboard.trials import trials

# No script runs, nothing is loaded from elsewhere, and only Airflow's own pages may frame these.
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src 'self'; "
    "form-action 'self'; frame-ancestors 'self'; base-uri 'none'"
)
SECURITY_HEADERS = {
    "Content-Security-Policy": CONTENT_SECURITY_POLICY,
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
PERMISSION_ADVICE = "Let the user that runs the service read and write it. `aipflow doctor` looks for more such files."

app = FastAPI(title="aipflow", version=__version__, openapi_url=None)
for router in (api, campaign, downloads, housekeeping, monitoring, pages, trials):
    app.include_router(router)


@app.get("/api/openapi.json", dependencies=[Depends(require_login)], include_in_schema=False)
def openapi_document() -> dict[str, Any]:
    """Return the API's description. FastAPI's own route for this would not need a login."""
    document = app.openapi()
    document["components"]["schemas"].update(SCHEMAS)
    return {**document, "servers": [{"url": url("").rstrip("/")}]}


@app.middleware("http")
async def add_security_headers(request: Request, call_next: Callable[[Request], Awaitable[Response]]) -> Response:
    """Add the security headers to every response."""
    response = await call_next(request)
    response.headers.update(SECURITY_HEADERS)
    return response


def _error_response(request: Request, error: Exception) -> Response:
    """Answer with JSON for a program, and with an error page or the login form for a browser."""
    status = _status_for(error)
    message = writable(_message_for(error))
    if "text/html" not in request.headers.get("accept", ""):
        return JSONResponse({"detail": message}, status)
    if status == HTTPStatus.UNAUTHORIZED and request.method == "GET":
        return RedirectResponse(airflow_url("api/v2/auth/login", next=_requested_address(request)))
    return error_page(status, message)


def _requested_address(request: Request) -> str:
    """Return the request's path and query. Behind a proxy, its scheme and host may not be those that the user sees."""
    path = quote(request.scope["path"])
    query = request.scope["query_string"].decode(errors="replace")
    return f"{path}?{query}" if query else path


def _status_for(error: Exception) -> int:
    if isinstance(error, HTTPException):
        return error.status_code
    if isinstance(error, RequestValidationError):
        return HTTPStatus.UNPROCESSABLE_ENTITY
    if isinstance(error, UnknownAip):
        return HTTPStatus.NOT_FOUND
    if isinstance(error, WrongCall) and not isinstance(error, BadSettings):  # the caller cannot fix the settings
        return HTTPStatus.BAD_REQUEST
    return HTTPStatus.SERVICE_UNAVAILABLE


def _message_for(error: Exception) -> str:
    if isinstance(error, HTTPException):
        return str(error.detail)
    if isinstance(error, RequestValidationError):
        return " ".join(f"{problem['loc'][-1]}: {problem['msg']}." for problem in error.errors())
    if isinstance(error, PermissionError):
        return f"{describe(error)} {PERMISSION_ADVICE}"
    return str(error)


for error_class in (HTTPException, RequestValidationError, AipflowError, PermissionError):
    app.add_exception_handler(error_class, _error_response)
