"""How long to go on asking an S3 server.

botocore does the retrying, and asks us when. Its own policies count attempts, not seconds, and wait as long for a
server that is down as for one that is busy.
"""

import random
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from botocore import exceptions

BUSY_STATUSES = {429, 500, 502, 503, 504}
BUSY_CODES = {"InternalError", "OperationAborted", "RequestTimeout", "ServiceUnavailable", "SlowDown"}
FIRST_PAUSE = 0.1
LONGEST_PAUSE = 8.0
# In its default mode, botocore raises a connection's error after its last attempt, without asking us.
ONE_ATTEMPT = {"mode": "standard", "total_max_attempts": 1}


@dataclass(frozen=True)
class RetryPolicy:
    """How long a store waits for a server that is busy or silent. Times are in seconds."""

    while_busy: float
    while_silent: float
    resumptions: int  # how often a download that gets no further is resumed
    deadline: float | None = None  # for one request, whatever holds it up
    forced_config: Mapping[str, Any] = field(default_factory=dict)

    def pause_before_retry(
        self,
        attempts: int,
        response: tuple[Any, dict[str, Any]] | None,
        caught_exception: Exception | None,
        request_dict: dict[str, Any],
        **_: object,
    ) -> float | None:
        """Return the seconds to wait before a retry, or None for no retry. This handles botocore's `needs-retry`."""
        context = request_dict["context"]
        now = time.monotonic()
        if response and _is_busy(response):
            context.pop("silent_since", None)
            waited = now - context.setdefault("busy_since", now)
            limit = self.while_busy
        elif isinstance(caught_exception, exceptions.ConnectionError | exceptions.HTTPClientError):
            waited = now - context.setdefault("silent_since", now)
            limit = self.while_silent
        else:
            return None
        if waited >= limit:
            return None
        pause = min(FIRST_PAUSE * 2.0 ** (attempts - 1), LONGEST_PAUSE)
        return min(pause * random.uniform(0.5, 1), limit - waited)


def _is_busy(response: tuple[Any, dict[str, Any]]) -> bool:
    http_response, body = response
    # A batch of deletes is answered with 200, even if some of its keys were throttled.
    errors = [body.get("Error", {}), *body.get("Errors", [])]
    return http_response.status_code in BUSY_STATUSES or any(error.get("Code") in BUSY_CODES for error in errors)


NORMAL_RETRIES = RetryPolicy(while_busy=120, while_silent=3, resumptions=3)
FAIL_FAST = RetryPolicy(
    while_busy=1.5,
    while_silent=0.3,
    resumptions=0,
    deadline=5,
    forced_config={"connect_timeout": 4, "read_timeout": 4, "retries": ONE_ATTEMPT},
)
# For a watched prefix, which is asked again soon, but whose pages of keys may take a while.
POLLING = RetryPolicy(while_busy=3, while_silent=0.3, resumptions=0, deadline=20)
