"""Reads the blocks of a generalized hitting set problem from JSON, and sets from the PACE ``.hgr`` format."""

import json
import re
from typing import Any

from phyloilp.errors import InputError
from phyloilp.formats.text import Text

_NUMBER = re.compile("[0-9]{1,18}")


def parse_blocks(text: Text) -> dict[str, Any]:
    """The ``blocks``, and perhaps ``weights``, of a JSON object. The problem checks what is in them."""
    try:
        content = json.loads(text.content)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON: {error.msg}", text.source, error.lineno) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or has too long a number", text.source) from None
    if not isinstance(content, dict) or "blocks" not in content or not set(content) <= {"blocks", "weights"}:
        raise InputError("expected a JSON object with the key 'blocks', and no other but 'weights'", text.source)
    return content


def parse_hypergraph(text: Text) -> list[list[int]]:
    lines = [(number, line.split()) for number, line in text.lines() if not line.lstrip().startswith("c")]
    header_line, header = lines[0] if lines else (1, [])
    if header[:2] != ["p", "hs"] or len(header) != 4 or not all(map(_NUMBER.fullmatch, header[2:])):
        raise InputError("expected JSON, or the line 'p hs VERTICES SETS' of an .hgr file", text.source, header_line)
    vertices, count = int(header[2]), int(header[3])
    for number, words in lines[1:]:
        for word in words:
            if not _NUMBER.fullmatch(word) or not 1 <= int(word) <= vertices:
                raise InputError(f"'{word}' is not a vertex from 1 to {vertices}", text.source, number)
    if len(lines) - 1 != count:
        raise InputError(f"the header declares {count} sets, but {len(lines) - 1} follow", text.source, header_line)
    return [list(map(int, words)) for _, words in lines[1:]]
