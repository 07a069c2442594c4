"""The changes that the dashboard and its API can make, each from a submitted form."""

import re
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar

from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from msgspec import Struct
from msgspec.structs import replace
from starlette.datastructures import FormData, UploadFile

from aipflow.delivery.names import storable_name
from aipflow.errors import WrongCall
from aipflow.home import Home
from aipflow.model.assessment import DecisionKind
from aipflow.model.finding import Refusal
from aipflow.model.outcome import Outcome
from aipflow.model.receipt import decode_path
from aipflow.repository.holdings import Holdings
from aipflow.system.disk import flush, locked, require_space
from aipflow.workflows.access.details import known_id
from aipflow.workflows.edit.given_fields import fields_of_lines
from aipflow.workflows.ingest.inbox.taking import new_place, open_job
from aipflow.workflows.ingest.inbox.waiting import inbox_deliveries, seconds_unchanged
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.request import IngestRequest, as_update, request_for, with_decisions
from aipflow.workflows.ingest.sources import require_source_location
from aipflow.workflows.migration.campaign.ledger import parse_limit
from aipflow.workflows.migration.decisions import decide, decision_by
from aipflow.workflows.trial.run import sample_size_in
from aipflow_provider.dashboard import airflow_state
from aipflow_provider.dashboard.access import Caller

Result = TypeVar("Result")

STARTABLE_DAGS = ("technology_watch", "migration", "fixity_audit", "replication", "housekeeping")
DELIVERY_MODES = ("ingest", "update", "partial")
DECISION_KINDS = {"accept": DecisionKind.ACCEPTED, "reject": DecisionKind.REJECTED, "afresh": DecisionKind.REJECTED}
MIN_UNCHANGED_SECONDS = 2  # for a delivery in the inbox that a user picks
LINE_BREAK = re.compile(r"\r\n?|\n")


class Started(Struct):
    """The jobs and the DAG run that a request started."""

    jobs: list[str] = []
    run: str = ""


async def handle_form(request: Request, caller: Caller, dag: str, action: Callable[[FormData], Result]) -> Result:
    """Check that the caller may start this DAG and sent the form, and then run the action on it in a thread."""
    caller.require_write_access(request, dag)  # before the body is read, as it may be a large upload
    if "json" in request.headers.get("content-type", ""):
        raise HTTPException(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "Send the fields as a form, not as JSON.")
    async with request.form() as form:
        caller.require_form_key(form.get("form_key") or request.headers.get("x-form-key"))
        return await run_in_threadpool(action, form)


def _text(form: FormData, name: str) -> str:
    value = form.get(name)
    return value.strip() if isinstance(value, str) else ""


def _texts(form: FormData, name: str) -> list[str]:
    return [value for value in form.getlist(name) if isinstance(value, str)]


def submit_deliveries(request: Request, caller: Caller, holdings: Holdings, form: FormData) -> Started:
    """Open a job for each delivery that the form uploads or names, and start one DAG run for all of them."""
    mode = _text(form, "mode") or "ingest"
    aip_name = _text(form, "aip")
    if mode not in DELIVERY_MODES or (aip_name and mode == "ingest"):
        raise WrongCall("To change an AIP, choose a full or a partial update. For a new one, leave the AIP's ID empty.")
    dag = "ingest" if mode == "ingest" else "submission_update"
    caller.require_write_access(request, dag)
    target = holdings.aip(aip_name).id if aip_name else None

    def request_for_path(path: Path | str) -> IngestRequest:
        ingest_request = _ingest_request(path, caller, form)
        if mode == "ingest":
            return ingest_request
        representation = _text(form, "representation") or None
        return as_update(ingest_request, target, partial=mode == "partial", representation=representation)

    job_ids = [job.id for job in _open_jobs(holdings.home, form, request_for_path)]
    return Started(jobs=job_ids, run=airflow_state.start_run(request, caller, dag, {"jobs": job_ids}))


def _ingest_request(path: Path | str, caller: Caller, form: FormData) -> IngestRequest:
    field_lines = [line for text in _texts(form, "fields") for line in LINE_BREAK.split(text)]
    return with_decisions(
        request_for(path, strict=_text(form, "strict") in ("on", "true"), user=caller.name),
        title=_text(form, "title") or None,
        fields=fields_of_lines(field_lines),
        accept=_texts(form, "accept"),
        reason=_text(form, "reason"),
    )


def _open_jobs(home: Home, form: FormData, request_for_path: Callable[[Path | str], IngestRequest]) -> list[Job]:
    """Open a job for each upload, each delivery picked from the inbox, and any named path."""
    # Everything is checked before the first job is opened, so that a mistake in the form leaves no job behind.
    openers = []
    for file in form.getlist("file"):
        if isinstance(file, UploadFile) and file.filename:
            openers.append(partial(_open_upload, home, file, request_for_path(home.inbox)))
    for name in _texts(form, "inbox"):
        path = _require_in_inbox(home, name)
        openers.append(partial(_open_from_inbox, home, path, request_for_path(path)))
    if named_path := _text(form, "path"):
        ingest_request = request_for_path(_require_under_source(home, named_path))
        openers.append(partial(Job.open, home, replace(ingest_request, confined=True)))
    if not openers:
        raise WrongCall("Choose a file to upload, a delivery in the inbox, or a path.")
    return [opener() for opener in openers]


def _require_in_inbox(home: Home, encoded_name: str) -> Path:
    path = home.inbox / decode_path(encoded_name)
    if path not in [delivery.path for delivery in inbox_deliveries(home)]:
        raise WrongCall(f"{path.name} is no longer in the inbox.")
    if seconds_unchanged(path, MIN_UNCHANGED_SECONDS) is None:
        raise WrongCall(f"{path.name} is still arriving.")
    return path


def _require_under_source(home: Home, path: str) -> str:
    try:
        return require_source_location(home, path)
    except Refusal as refusal:
        raise HTTPException(HTTPStatus.FORBIDDEN, f"{path}: {refusal}") from refusal


def _open_upload(home: Home, file: UploadFile, ingest_request: IngestRequest) -> Job:
    path = new_place(home, "upload", _upload_name(file))
    require_space(home.inbox, file.size or 0)
    path.parent.mkdir(parents=True)
    with open(path, "xb") as copy:
        shutil.copyfileobj(file.file, copy)
    flush(path)
    return open_job(home, path, ingest_request)


def _upload_name(file: UploadFile) -> str:
    """Return a safe file name for an upload. A browser may send a Windows path, and sends a quotation mark as %22."""
    path = (file.filename or "").replace("\\", "/")
    name = path.rpartition("/")[2].replace("%22", '"')
    return storable_name(name) if name.strip(". ") else "upload"


def _open_from_inbox(home: Home, path: Path, ingest_request: IngestRequest) -> Job:
    with locked(home.state / "inbox.lock"):
        return open_job(home, new_place(home, "chosen", path.name), ingest_request, path)


def start_dag(request: Request, caller: Caller, dag: str, form: FormData) -> Started:
    """Start a watch, a migration, an audit or a replication, with the form's fields as its parameters."""
    if dag not in STARTABLE_DAGS:
        choices = ", ".join(STARTABLE_DAGS)
        raise HTTPException(HTTPStatus.NOT_FOUND, f"There is no such job to start. Choose one of: {choices}.")
    conf: dict[str, Any] = {}
    if aip_names := [name for name in _texts(form, "aip") if name]:
        conf["aips"] = _aip_ids(aip_names, dag)
    if _text(form, "retry"):
        conf["retry"] = True
    if dag == "migration":
        conf |= _migration_limits(form)
    if dag == "migration" and "trial" in form:  # even if it is empty, as the run would otherwise migrate in earnest
        conf["trial"] = sample_size_in(_text(form, "trial"))
    repair = _text(form, "repair")
    if repair and dag == "fixity_audit":
        if repair not in ("true", "false"):
            raise WrongCall('The field repair must be "true" or "false".')
        conf["repair"] = repair == "true"
    return Started(run=airflow_state.start_run(request, caller, dag, conf))


def _migration_limits(form: FormData) -> dict[str, int]:
    limits = {}
    for name in ("max_aips", "max_bytes"):
        if limit := parse_limit(name, _text(form, name)):
            limits[name] = limit
    if _text(form, "ignore_windows") in ("on", "true"):
        limits["ignore_windows"] = True
    return limits


def _aip_ids(names: Sequence[str], dag: str) -> list[str]:
    holdings = Holdings.open(Home())
    if dag in ("fixity_audit", "replication"):  # these also work on an AIP that cannot be read
        return [known_id(holdings, name) for name in names]
    return [holdings.aip(name).id for name in names]


def answer_approval(request: Request, caller: Caller, form: FormData) -> None:
    """Approve or reject a migration that is waiting for approval."""
    answer = _text(form, "answer")
    if answer not in ("approve", "reject"):
        raise WrongCall('The answer must be "approve" or "reject".')
    run_id = _text(form, "run")
    if run_id not in [approval.run for approval in airflow_state.pending_approvals(Home())]:
        raise HTTPException(
            HTTPStatus.NOT_FOUND, "That migration is not waiting for approval. Someone may have answered already."
        )
    airflow_state.answer_approval(request, caller, run_id, approve=answer == "approve")


def decide_on_results(caller: Caller, holdings: Holdings, name: str, form: FormData) -> Outcome:
    """Accept or reject the migrated files that the form names."""
    answer = _text(form, "answer")
    if answer not in DECISION_KINDS:
        raise WrongCall('The answer must be "accept", "reject" or "afresh".')
    decision = decision_by(caller.name, DECISION_KINDS[answer], _text(form, "reason"))
    # A browser turns each line break in a form's value into CRLF, so paths are matched in that spelling.
    stored_paths = {_with_crlf(path): path for path in holdings.aip(name).derivatives.statuses}
    paths = []
    for path in _texts(form, "path"):
        if _with_crlf(path) not in stored_paths:
            raise WrongCall(f"{name} has no migrated file {path}.")
        paths.append(stored_paths[_with_crlf(path)])
    return decide(holdings, name, paths, decision, afresh=answer == "afresh")


def _with_crlf(text: str) -> str:
    return LINE_BREAK.sub("\r\n", text)
