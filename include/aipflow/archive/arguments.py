"""Checking and normalising the arguments that callers pass to `Archive`."""

import os
import reprlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from inspect import Parameter, Signature
from numbers import Integral, Real
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin

from aipflow.errors import WrongCall
from aipflow.model.s3_address import is_s3

PathLike = str | os.PathLike[str]


class WrongArgumentType(WrongCall, TypeError):
    """An argument has the wrong type. This is also the TypeError that a Python program would expect."""


class WrongArgumentValue(WrongCall, ValueError):
    """An argument has an impossible value. This is also a ValueError."""


def check_arguments(method_name: str, signature: Signature, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
    """Raise `WrongCall` unless the arguments fit the method's signature and its type annotations."""
    try:
        arguments = signature.bind(*args, **kwargs).arguments
    except TypeError as error:
        raise WrongArgumentType(f"{method_name}(): {error}.") from error
    for name, argument in arguments.items():
        parameter = signature.parameters[name]
        values = argument if parameter.kind is Parameter.VAR_POSITIONAL else [argument]
        for value in values:
            if not _fits(value, parameter.annotation):
                raise WrongArgumentType(
                    f"{method_name}(): `{name}` cannot be {reprlib.repr(value)}. "
                    f"It must be {_type_name(parameter.annotation)}."
                )


def _fits(value: object, annotation: Any) -> bool:
    """Tell whether a value can serve as the annotated type. A set can serve as a sequence."""
    origin = get_origin(annotation)
    if annotation in (Parameter.empty, bool):  # any value has a truth value
        return True
    if annotation is int:
        return isinstance(value, Integral)
    if annotation is float:
        return isinstance(value, Real)
    if origin is UnionType:
        return any(_fits(value, member) for member in get_args(annotation))
    if origin is Mapping:  # the workflows check the values, as they can name the field
        key_type, _ = get_args(annotation)
        return isinstance(value, Mapping) and all(_fits(key, key_type) for key in value)
    if origin is Sequence:
        if not isinstance(value, Collection):  # looking at an iterator's items would use them up
            return isinstance(value, Iterable)
        [item_type] = get_args(annotation)
        return all(_fits(item, item_type) for item in value)
    return isinstance(value, origin or annotation)


def _type_name(annotation: Any) -> str:
    if isinstance(annotation, type):
        return annotation.__name__
    return str(annotation).replace("collections.abc.", "")


def path_text(path: PathLike) -> str:
    """Return a path as a string. Raises `WrongCall` if no file could have that path."""
    text = os.fsdecode(path)
    try:
        encoded = os.fsencode(text)
    except UnicodeEncodeError as error:
        raise WrongArgumentValue(f"The path {text!a} has a character that a file name cannot hold.") from error
    if b"\0" in encoded:
        raise WrongArgumentValue(f"The path {text!a} has a NUL character, which a file name cannot hold.")
    return text


def absolute_path(path: PathLike) -> Path:
    """Return a checked, absolute path. Symbolic links are not resolved."""
    text = path_text(path)
    if is_s3(text):
        raise WrongArgumentValue("Only a delivery can be named by an S3 address. Give a path on this machine here.")
    return Path(os.path.abspath(text))


def as_list(names: Sequence[str]) -> list[str]:
    """Return the names as a list. A single string is one name, not a sequence of characters."""
    return [names] if isinstance(names, str) else list(names)
