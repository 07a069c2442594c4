"""Saying where two texts part."""

import unicodedata


def squeezed(text: str) -> str:
    """Without what depends on how the text is laid out: spaces, line ends, ligatures and soft hyphens."""
    return "".join(unicodedata.normalize("NFKC", text).replace("\ufffe", "-").replace("\xad", "").split())


def first_difference(old: str, new: str) -> str:
    at = next((n for n, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), min(len(old), len(new)))
    start = max(0, at - 15)
    return f'at character {at + 1:,}: "{old[start : at + 25]}" became "{new[start : at + 25]}"'
