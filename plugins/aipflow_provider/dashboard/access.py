"""Who may view the archive, and who may change it."""

import hashlib
import hmac
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated

from airflow.api_fastapi.app import get_auth_manager
from airflow.api_fastapi.auth.managers.base_auth_manager import COOKIE_NAME_JWT_TOKEN, ResourceMethod
from airflow.api_fastapi.auth.managers.models.base_user import BaseUser
from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity, DagDetails
from airflow.api_fastapi.core_api.security import resolve_user_from_token
from airflow.configuration import conf
from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from aipflow.home import Home
from aipflow.repository.holdings import Holdings
from aipflow.service.configuration import ServiceFiles

_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


@dataclass(frozen=True)
class Caller:
    """The logged-in user who made a request."""

    user: BaseUser
    token: str
    by_cookie: bool  # a browser sends its cookie by itself, even with a request that another site's page makes

    @property
    def name(self) -> str:
        return self.user.get_name()

    @property
    def form_key(self) -> str:
        """The token that this user's forms carry against cross-site request forgery."""
        secret = conf.get_mandatory_value("api", "secret_key").encode()
        return hmac.new(secret, f"aipflow form {self.user.get_id()}".encode(), hashlib.sha256).hexdigest()

    def may(self, method: ResourceMethod, dag: str = "ingest") -> bool:
        """Tell whether Airflow lets this user apply an HTTP method to the runs of a DAG."""
        # Airflow's permissions on custom views are not used, as they would let a viewer write.
        return get_auth_manager().is_authorized_dag(
            method=method, access_entity=DagAccessEntity.RUN, details=DagDetails(id=dag), user=self.user
        )

    def require_write_access(self, request: Request, dag: str) -> None:
        """Refuse the request unless the user may start this DAG, and it did not come from another site's page."""
        if not self.may("POST", dag):
            raise HTTPException(HTTPStatus.FORBIDDEN, "Your login can view the archive, but cannot change anything.")
        if self.by_cookie and request.headers.get("sec-fetch-site", "same-origin") != "same-origin":
            raise HTTPException(HTTPStatus.FORBIDDEN, "This request came from another site's page.")

    def require_form_key(self, key: object) -> None:
        """Refuse a request that is authenticated by a cookie, unless it carries this user's form key."""
        if self.by_cookie and not hmac.compare_digest(str(key).encode(errors="replace"), self.form_key.encode()):
            raise HTTPException(HTTPStatus.FORBIDDEN, "This form is out of date, or is not aipflow's. Reload the page.")


async def require_login(request: Request, bearer: _Bearer) -> Caller:
    """Return the user that the bearer token or the cookie names. Refuses one who may not view the archive."""
    token = bearer.credentials if bearer else request.cookies.get(COOKIE_NAME_JWT_TOKEN, "")
    try:
        user = await resolve_user_from_token(token)
    except HTTPException as error:
        if bearer:
            raise
        # Airflow answers 403 to a cookie from before a change of password, whose owner only has to log in again.
        raise HTTPException(HTTPStatus.UNAUTHORIZED, error.detail) from error
    caller = Caller(user=user, token=token, by_cookie=not bearer)
    if not caller.may("GET"):
        raise HTTPException(HTTPStatus.FORBIDDEN, "Your login is not allowed to view the archive.")
    return caller


async def require_login_or_metrics_token(request: Request, bearer: _Bearer) -> None:
    """Let a monitoring system in with the home's metrics token, and anyone else with a login."""
    files = ServiceFiles(Home())
    if not files.metrics_token.exists():
        files.make_metrics_token()
    metrics_token = files.metrics_token.read_bytes().strip()
    if bearer and metrics_token and hmac.compare_digest(bearer.credentials.encode(errors="replace"), metrics_token):
        return
    await require_login(request, bearer)


def _open_holdings() -> Holdings:
    return Holdings.open(Home())


# FastAPI fills in a route's parameters of these types.
CallerDep = Annotated[Caller, Depends(require_login)]
HoldingsDep = Annotated[Holdings, Depends(_open_holdings)]
