"""The application: its routes, its errors, and what every answer carries."""

from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import urlencode

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from aipflow import __version__
from aipflow.errors import AipflowError, BadSettings, UnknownAip, WrongCall, describe
from aipflow.model.text import writable
from aipflow_provider.dashboard.access import visitor
from aipflow_provider.dashboard.api import SCHEMAS, api, monitoring
from aipflow_provider.dashboard.downloads import downloads
from aipflow_provider.dashboard.pages import pages
from aipflow_provider.dashboard.rendering import error_page

# No script runs, nothing comes from elsewhere, and only Airflow's own pages may frame these.
POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src 'self'; "
    "form-action 'self'; frame-ancestors 'self'; base-uri 'none'"
)
STATUSES = {UnknownAip: 404, BadSettings: 503, WrongCall: 400, AipflowError: 503}
ACCESS_ADVICE = "Let the service's account read and write it. `aipflow doctor` looks for more such files."

app = FastAPI(title="aipflow", version=__version__, openapi_url=None)
for router in (api, downloads, monitoring, pages):
    app.include_router(router)


@app.get("/api/openapi.json", dependencies=[Depends(visitor)], include_in_schema=False)
def description() -> dict[str, Any]:
    described = app.openapi()
    described["components"]["schemas"].update(SCHEMAS)
    return {**described, "servers": [{"url": "/aipflow"}]}


@app.middleware("http")
async def protect(request: Request, following: Callable[[Request], Awaitable[Response]]) -> Response:
    response = await following(request)
    response.headers.update(
        {"Content-Security-Policy": POLICY, "X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
    )
    return response


def _explain(request: Request, fault: Exception) -> Response:
    if isinstance(fault, HTTPException):
        status, text = fault.status_code, str(fault.detail)
    elif isinstance(fault, RequestValidationError):
        status, text = 422, " ".join(f"{error['loc'][-1]}: {error['msg']}." for error in fault.errors())
    elif isinstance(fault, PermissionError):
        status, text = 503, f"{describe(fault)} {ACCESS_ADVICE}"
    else:
        status, text = next(status for kind, status in STATUSES.items() if isinstance(fault, kind)), str(fault)
    if "text/html" not in request.headers.get("accept", ""):
        return JSONResponse({"detail": writable(text)}, status)
    if status == 401 and request.method == "GET":
        return RedirectResponse(f"/api/v2/auth/login?{urlencode({'next': str(request.url)})}")
    return error_page(status, writable(text))


for kind in (HTTPException, RequestValidationError, AipflowError, PermissionError):
    app.add_exception_handler(kind, _explain)
