"""The base class of aipflow's operators, and what they need from a task's context."""

import html
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from airflow.sdk import BaseOperator, Context
from airflow.sdk.definitions._internal.expandinput import ListOfDictsExpandInput
from airflow.sdk.exceptions import AirflowFailException

from aipflow_provider.connections import share_connections

if TYPE_CHECKING:
    from aipflow.home import Home
    from aipflow.model.finding import Finding
    from aipflow.model.outcome import Migrated, Outcome
    from aipflow.repository.holdings import Holdings

FAILURE_REASON_KEY = "reason"  # in XCom
MAX_REASON_LENGTH = 2000
MAX_NOTICE_LINES = 50


# The library is imported inside methods, as Airflow parses DAG files far more often than it runs them.
class HomeOperator(BaseOperator):
    """An operator that works on one archive.

    :param home: the archive's folder. By default `AIPFLOW_HOME`, which `aipflow serve` sets.
    """

    template_fields: Sequence[str] = ("home",)
    ui_color = "#dbeafe"

    # What the task has read and written, for OpenLineage.
    _delivery_paths: Sequence[str] = ()
    _stored: "Sequence[Outcome | Migrated]" = ()

    def __init__(self, *, home: str | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.home = home

    def _do_render_template_fields(
        self, parent: Any, template_fields: Iterable[str], *args: Any, **kwargs: Any
    ) -> None:
        """Render the templated fields, but not what `expand_kwargs` took from XCom, as Airflow itself would."""
        dag = self.get_dag()
        declared_task: Any = dag.task_dict.get(self.task_id) if dag else None
        if parent is self and _takes_arguments_from_xcom(declared_task):
            template_fields = [name for name in template_fields if name in declared_task.partial_kwargs]
        super()._do_render_template_fields(parent, template_fields, *args, **kwargs)

    def get_openlineage_facets_on_complete(self, task_instance: Any) -> Any:
        """Return the task's inputs and outputs. The OpenLineage provider calls this, if it is installed and set up."""
        if not self._delivery_paths and not self._stored:
            return None
        from aipflow_provider.lineage import lineage_of

        return lineage_of(self._open_home(), self._delivery_paths, self._stored)

    def _open_home(self) -> "Home":
        from aipflow.home import Home

        share_connections()
        return Home(self.home)

    def _open_holdings(self) -> "Holdings":
        from aipflow.repository.holdings import Holdings

        return Holdings.open(self._open_home())

    def _log_result(self, headline: str, findings: Iterable["Finding"]) -> None:
        self.log.info("%s", headline)
        for finding in findings:
            self.log.warning("%s  %s", finding.location, finding.message)

    def _notify(self, context: Context, *, event: str, subject: str, lines: Sequence[str]) -> None:
        """Send a notice to each notifier that the settings name for this event. A notifier's failure is only logged."""
        text = "\n".join(lines[:MAX_NOTICE_LINES])
        if len(lines) > MAX_NOTICE_LINES:
            text += f"\nAnd {len(lines) - MAX_NOTICE_LINES:,} more."
        # The text reaches a notifier as a value, never as a template, because a file may be called "{{ x }}".
        notice = {
            "event": event,
            "subject": f"aipflow: {subject}",
            "text": text,
            "html": f"<pre>{html.escape(text)}</pre>",
        }
        for setting in self._open_home().settings.notify:
            if event not in setting.events:
                continue
            module_name, _, class_name = setting.notifier.rpartition(".")
            try:
                notifier_class = getattr(import_module(module_name), class_name)
                notifier = notifier_class(**setting.arguments)
                notifier({**context, "aipflow": notice})
            except Exception:
                self.log.exception("The notifier %s failed", setting.notifier)

    def _announce_versions(self, context: Context, stored: "Sequence[Outcome | Migrated]") -> None:
        """Name the new versions in the event that each of the task's outlets gets, and in its lineage."""
        self._stored = stored
        versions: list[Any] = [{"id": result.id, "version": result.version} for result in stored]
        for outlet in self.outlets:
            context["outlet_events"][outlet].extra = {"aips": versions}


def _takes_arguments_from_xcom(task: Any) -> bool:
    """Tell whether a task was mapped with `expand_kwargs`, over other tasks' output."""
    expand_input = getattr(task, "expand_input", None)
    if not isinstance(expand_input, ListOfDictsExpandInput):
        return False
    return any(expand_input.iter_references())


def push_failure_reason(context: Context) -> None:
    """Push the reason for a task's final failure to XCom, for the dashboard. This is an `on_failure_callback`."""
    from aipflow.errors import describe
    from aipflow.model.text import writable

    error = context.get("exception")
    if isinstance(error, Exception):
        reason = str(error) if isinstance(error, AirflowFailException) else describe(error)
        context["ti"].xcom_push(FAILURE_REASON_KEY, writable(reason)[:MAX_REASON_LENGTH])


def triggering_user(context: Context) -> str:
    """Return the name of the user who started the run, or "aipflow service" if a schedule or an event did."""
    return getattr(context["dag_run"], "triggering_user_name", None) or "aipflow service"


def is_manual_run(context: Context) -> bool:
    """Tell whether a user started the run, and not a schedule or an event."""
    return context["dag_run"].run_type == "manual"
