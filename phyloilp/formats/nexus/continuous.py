"""The cells of a matrix with ``DATATYPE=CONTINUOUS``."""

from collections.abc import Sequence

from phyloilp.data.cells import Cells
from phyloilp.data.measurements import Measurement, measurement, parse_measurement
from phyloilp.data.sequences import Row
from phyloilp.errors import InputError
from phyloilp.formats.measured import Parser, Words, with_missing
from phyloilp.formats.nexus.commands import Block, Command
from phyloilp.formats.options import MatrixOptions

_ONE_VALUE = (["average"], ["states"])
_RANGES = (["min", "max"], ["max", "min"])


def is_continuous(form: dict[str, str]) -> bool:
    return form.get("datatype", form.get("data", "")).lower().startswith("cont")


def read_measurements(
    block: Block, rows: Sequence[Row], words: Words, characters: Sequence[str], options: MatrixOptions
) -> Cells:
    """From rows of stand-ins."""
    return words.cells_of(rows, _parser(block, options), characters, block.all("matrix")[0].text)


def check_format(block: Block) -> None:
    """Refuse cells that hold anything but a value or a range."""
    command, items = _items(block)
    if items not in (*_ONE_VALUE, *_RANGES):
        cause = f"ITEMS=({' '.join(items).upper()[:100]}) is not supported"
        raise command.error(f"{cause}: a cell must be one value (AVERAGE or STATES) or a range (MIN MAX)")
    layout = block.settings("format").get("statesformat", "individuals")
    if layout.lower() not in ("individuals", "statespresent"):
        raise command.error(f"STATESFORMAT={layout.upper()} is not supported")


def _items(block: Block) -> tuple[Command, list[str]]:
    for command in reversed(block.all("format")):
        words = [word.lower() for word in command.words() if word != ","]
        if "items" in words:
            listed = words[words.index("items") + 2 :]
            return command, listed[1 : [*listed, ")"].index(")")] if listed[:1] == ["("] else listed[:1]
    return block.all("format")[0], ["average"]


def _parser(block: Block, options: MatrixOptions) -> Parser:
    form, items = block.settings("format"), _items(block)[1]
    single = with_missing([form.get("missing", "?"), form.get("gap", "-"), *options.missing], parse_measurement)

    def parse(cell: str) -> Measurement:
        if len(cell) < 2 or not cell.startswith("("):
            return single(cell)
        members = cell[1:-1].replace(",", " ").split()
        if len(members) == 1:
            return single(members[0])
        if len(members) != len(items):
            hint = "" if items in _RANGES else "; a pair is a range only under ITEMS=(MIN MAX)"
            raise InputError(f"{cell[:50]!r} has {len(members)} values, but ITEMS declares {len(items)}{hint}")
        ends = [member if single(member) else "?" for member in members]
        return measurement((ends[items.index("min")], ends[items.index("max")]))

    return parse
