"""Users' text, made harmless."""

import re

_CONTROL_CHARACTERS = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Users' text must not drive a terminal or break an SVG file."""
    return _CONTROL_CHARACTERS.sub("\ufffd", text)
