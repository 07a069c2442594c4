"""The executor of `aipflow serve`, which lets an idle scheduler rest without making a busy one slow."""

import time

from airflow import settings

from aipflow_provider.executor import ResumingLocalExecutor

ALERT_TURNS = 15  # how many turns of its loop the scheduler takes without rest after something has happened
REST_SECONDS = 4  # the longest rest, and so the longest delay of a schedule or a retry
POLL_SECONDS = 0.1

# The result changes when a run is created or an asset gets an event. It also changes when Airflow's audit log
# grows, as it does when a task changes state and when somebody clears, unpauses or approves anything.
ACTIVITY_QUERY = """
    SELECT (SELECT max(id) FROM dag_run), (SELECT max(id) FROM asset_event), (SELECT max(id) FROM log)
"""


class RestingLocalExecutor(ResumingLocalExecutor):
    """A local executor whose heartbeat waits for a few seconds while nothing is happening.

    A turn of the scheduler's loop costs about 15 ms of CPU even with nothing to do. Airflow offers only a fixed sleep
    between turns: a short one wastes CPU all day, and a long one delays every task.
    """

    _last_activity: object = None
    _alert_turns = 0

    def heartbeat(self) -> None:
        """Rest if there is nothing to start, and then start tasks and collect their results as usual."""
        if self.queued_tasks:
            self._alert_turns = ALERT_TURNS
        else:
            self._rest()
        self._alert_turns -= 1
        super().heartbeat()

    def _rest(self) -> None:
        """Wait until a task ends or the database shows activity, for `REST_SECONDS` at most."""
        deadline = time.monotonic() + REST_SECONDS
        with settings.get_engine().connect() as database:  # type: ignore[no-untyped-call]
            while time.monotonic() < deadline:
                activity = database.exec_driver_sql(ACTIVITY_QUERY).all()
                if activity != self._last_activity or not self.result_queue.empty():
                    self._last_activity = activity
                    self._alert_turns = ALERT_TURNS
                if self._alert_turns > 0:
                    return
                time.sleep(POLL_SECONDS)
