"""Reads JSON of any depth. Python's own reader recurses, and a tree of genomes can be thousands of nodes deep."""

import json
import re
from typing import Any

from phyloilp.errors import InputError
from phyloilp.formats.limits import require_at_most

_SPACE = re.compile(r"[ \t\r\n]*")
_CLOSERS = {"{": "}", "[": "]"}


def parse_json(raw: bytes, source: str) -> Any:
    try:
        text = raw.decode("utf-8-sig")
        try:
            return json.loads(text)
        except RecursionError:
            return _parse_deep(text, source)
    except json.JSONDecodeError as error:
        cut = error.pos >= len(error.doc.rstrip()) or error.msg.startswith("Unterminated")
        cause = (
            f"the JSON is {'cut off' if cut else 'damaged'} at column {error.colno}: {error.msg.removesuffix(' at')}"
        )
        raise InputError(cause, source, error.lineno) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the JSON is damaged: {error}", source) from None


def _parse_deep(text: str, source: str | None = None) -> Any:
    def skip(at: int) -> int:
        return _SPACE.match(text, at).end()  # type: ignore[union-attr]

    scalar, top = json.JSONDecoder().raw_decode, list[Any]()
    stack: list[Any] = [top]
    at = skip(0)
    while True:
        key = None
        if isinstance(stack[-1], dict):
            key, at = scalar(text, at) if text[at : at + 1] == '"' else (None, at)
            if key is None or text[(at := skip(at)) : at + 1] != ":":
                raise json.JSONDecodeError("Expecting a name and ':'", text, at)
            at = skip(at + 1)
        opener = text[at : at + 1]
        value, at = ({} if opener == "{" else [], at + 1) if opener in _CLOSERS else scalar(text, at)
        if key is None:
            stack[-1].append(value)
        else:
            stack[-1][key] = value
        at = skip(at)
        if opener in _CLOSERS:
            stack.append(value)
            require_at_most(len(stack) // 2, "levels of nesting", source)  # A node is an object and a list.
            if text[at : at + 1] != _CLOSERS[opener]:
                continue
        while len(stack) > 1 and text[at : at + 1] == ("}" if isinstance(stack[-1], dict) else "]"):
            stack.pop()
            at = skip(at + 1)
        if len(stack) == 1 and at == len(text):
            return top[0]
        if len(stack) == 1 or text[at : at + 1] != ",":
            raise json.JSONDecodeError("Expecting ',' delimiter", text, at)
        at = skip(at + 1)
