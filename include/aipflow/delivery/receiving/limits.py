"""Counting what a delivery holds against the limits."""

from aipflow.delivery.containers import Entry
from aipflow.model.finding import Refusal
from aipflow.settings.ingest import Limits

# Below this size a high expansion ratio does no harm.
HARMLESS_BYTES = 256 * 2**20


class LimitCounter:
    """Counts a delivery's entries and bytes, and raises a `Refusal` once a limit is passed."""

    def __init__(self, limits: Limits, packed_bytes: int | None) -> None:
        """`packed_bytes` is the size of the archive, where there is one."""
        self.bytes = 0
        self._entries = 0
        self._limits = limits
        self._packed_bytes = packed_bytes

    def add(self, entry: Entry) -> None:
        """Count one file or folder, with its declared size."""
        self._entries += 1
        limits = self._limits
        if self._entries > limits.files:
            problem = f"The delivery has more than {limits.files:,} files and folders."
            raise _limit_refusal("files", entry.path, problem, "Divide it")
        if entry.path.count("/") >= limits.path_depth:
            problem = f"The path is more than {limits.path_depth} levels deep."
            raise _limit_refusal("path_depth", entry.path, problem, "Flatten it")
        self.add_bytes(entry.path, entry.size)

    def add_bytes(self, path: str, size: int) -> None:
        """Count unpacked bytes. `path` is where a refusal is located."""
        self.bytes += size
        limits = self._limits
        if self.bytes > limits.unpacked_bytes:
            problem = f"The delivery is over {limits.unpacked_bytes:,} bytes."
            raise _limit_refusal("unpacked_bytes", path, problem, "Divide it")
        if self._packed_bytes and self.bytes > max(HARMLESS_BYTES, self._packed_bytes * limits.expansion_ratio):
            problem = (
                f"The archive unpacks to over {limits.expansion_ratio:,} times its size, like a decompression bomb."
            )
            raise _limit_refusal("expansion_ratio", path, problem, "If it is genuine, deliver it unpacked")


def _limit_refusal(setting: str, path: str, problem: str, advice: str) -> Refusal:
    """Make the refusal for a limit. Its rule is named after the setting, as LIMIT-PATH-DEPTH is after `path_depth`."""
    rule = f"LIMIT-{setting.upper().replace('_', '-')}"
    return Refusal(rule, path, f"{problem} {advice}, or raise `limits.{setting}` in aipflow.toml.")
