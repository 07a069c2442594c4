"""Airflow's local executor, with a fix for tasks that are resumed at once, as an approval is by a quick answer."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from airflow.executors.local_executor import LocalExecutor
from airflow.models.taskinstancekey import TaskInstanceKey


class ResumingLocalExecutor(LocalExecutor):
    """A `LocalExecutor` that reports only the end of the last process of a task's try.

    A task that waits for a person runs in two processes, one to ask and one to act on the answer. If the answer comes
    before the scheduler has heard that the first has ended, Airflow 3.3 takes that news for the end of the second,
    and fails the task as "state changed externally".
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)  # type: ignore[no-untyped-call]
        self._unfinished_processes = Counter[TaskInstanceKey]()

    def _process_workloads(self, workload_list: Sequence[Any]) -> None:
        for workload in workload_list:
            if isinstance(workload.key, TaskInstanceKey):
                self._unfinished_processes[workload.key] += 1
        super()._process_workloads(workload_list)  # type: ignore[no-untyped-call]

    def change_state(self, key: Any, state: Any, info: Any = None, remove_running: bool = True) -> None:
        """Pass the end of a task's process on to the scheduler, unless a later process has taken over."""
        if self._unfinished_processes[key] > 1:
            self._unfinished_processes[key] -= 1
            return
        del self._unfinished_processes[key]
        super().change_state(key, state, info, remove_running)
