"""Digital preservation: checked deliveries become versioned E-ARK AIPs in OCFL."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aipflow.archive import Archive

__all__ = ["Archive"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # On demand, so that importing one small module does not load the whole library.
    if name != "Archive":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("aipflow.archive").Archive
