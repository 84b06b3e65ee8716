"""The parts of the kernel that update a block when a column is added or dropped.

Rows that agree on the block form a *class*. A move adds or takes off one column's share of the distances between them.
"""

from typing import Any

from phyloilp.kernels.lanes import (
    LANES,
    byte_pointer,
    bytes_at_most,
    bytes_of,
    fused,
    load,
    lowest_bit,
    pointer,
    splat,
    store,
)
from phyloilp.parsimony.exact.cuts import layout as at
from phyloilp.parsimony.exact.cuts.block_length import first_bits
from phyloilp.parsimony.exact.cuts.layout import BITS


@fused
def split(work: Any, table: Any, column: int, classes: int) -> int:
    """Note the classes that a further column makes, each with its cell and its parent. Returns their number."""
    cells, codes = pointer(table, table[at.CELLS] + column * table[at.ROWS]), table[at.CODES] + column * table[at.ROWS]
    first, last = table[table[at.COLUMN_STARTS] + column], table[table[at.COLUMN_STARTS] + column + 1]
    listed, count = pointer(table, table[at.COLUMN_ROWS]), classes
    for own in range(classes):
        work[at.CELL + own], work[at.MOVED + own], work[at.SEEN + own] = table[table[at.COMMON] + column], 0, 0
    for place in range(first, last):
        row = listed[place]
        own = work[at.CLASS + row]
        work[at.MOVED + own] += 1
        fresh = ~work[at.SEEN + own] >> table[codes + row] & 1
        work[at.SEEN + own] |= 1 << table[codes + row]
        work[at.CELL + count], work[at.PARENT + count] = cells[row], own
        count = min(count + fresh, at.MOST_CLASSES + 1)
    if count > at.MOST_CLASSES:
        return count
    kept = classes
    for new in range(classes, count):  # A class that loses all its rows is its own first child.
        own, cell = work[at.PARENT + new], work[at.CELL + new]
        emptied = work[at.MOVED + own] == work[at.SIZE + own]
        work[at.MOVED + own] = 0
        work[at.PARENT + kept] = own
        work[at.CELL + (own if emptied else kept)] = cell
        kept += 1 - emptied
    return kept


@fused
def shift(work: Any, table: Any, now: Any, trial: Any, stride: int, classes: int, count: int, sign: int) -> None:
    """The distances with one column more or less, whose cells have been noted."""
    words, entries = (count + BITS - 1) // BITS, byte_pointer(now, 0)
    for new in range(classes, count):
        parent = work[at.PARENT + new]
        work[at.SETS + new] = work[at.SETS + parent]
        for word in range(words):
            store(now, new * stride + word * LANES, load(now, parent * stride + word * LANES))
    for new in range(classes, count):
        parent = work[at.PARENT + new]
        for own in range(count):
            entries[own * stride * 8 + new] = entries[own * stride * 8 + parent]
    for word in range(words):
        for state in range(table[at.STATES]):
            work[at.HOLDERS + state] = 0
        for own in range(word * BITS, min(count, (word + 1) * BITS)):
            cell = work[at.CELL + own]
            while cell:
                work[at.HOLDERS + lowest_bit(cell)] |= 1 << (own & 63)
                cell &= cell - 1
        for own in range(count):
            cell, apart = work[at.CELL + own], first_bits(count - word * BITS)
            work[at.TRIAL_SETS + own] = work[at.SETS + own] + sign * (cell & (cell - 1) != 0)
            while cell:
                apart &= ~work[at.HOLDERS + lowest_bit(cell)]
                cell &= cell - 1
            place = own * stride + word * LANES
            before = load(now, place)
            store(trial, place, before + bytes_of(apart) if sign > 0 else before - bytes_of(apart))


@fused
def move_rows(work: Any, table: Any, column: int, classes: int, count: int) -> None:
    """Put rows into the classes that ``split`` has noted."""
    cells = pointer(table, table[at.CELLS] + column * table[at.ROWS])
    for place in range(table[table[at.COLUMN_STARTS] + column], table[table[at.COLUMN_STARTS] + column + 1]):
        row = table[table[at.COLUMN_ROWS] + place]
        own = work[at.CLASS + row]
        for new in range(classes, count):
            if work[at.PARENT + new] == own and work[at.CELL + new] == cells[row]:
                work[at.CLASS + row] = new


@fused
def merge(work: Any, table: Any, now: Any, stride: int, classes: int, size: int) -> int:
    """Join the classes that only a dropped column told apart. Returns the number that is left."""
    entries, cells, rows = byte_pointer(now, 0), pointer(table, table[at.CELLS]), table[at.ROWS]
    count = 0
    for own in range(classes):
        twin = own
        for word in range((own >> 6) + 1):
            rest = bytes_at_most(load(now, own * stride + word * LANES), splat(0)) & first_bits(own - word * BITS)
            while rest and twin == own:
                twin = word * BITS + lowest_bit(rest)
                rest &= rest - 1
                first, second = work[at.FIRST_ROW + own], work[at.FIRST_ROW + twin]
                for place in range(size if work[at.SETS + own] | work[at.SETS + twin] else 0):
                    if cells[work[at.BLOCK + place] * rows + first] != cells[work[at.BLOCK + place] * rows + second]:
                        twin = own
        work[at.MOVED + own] = count if twin == own else work[at.MOVED + twin]
        work[at.PARENT + count] = own
        count += twin == own
    for new in range(count):
        old = work[at.PARENT + new]
        work[at.SETS + new] = work[at.SETS + old]
        for other in range(count):
            entries[new * stride * 8 + other] = entries[old * stride * 8 + work[at.PARENT + other]]
    for row in range(rows):
        work[at.CLASS + row] = work[at.MOVED + work[at.CLASS + row]]
    return count


@fused
def count_rows(work: Any, rows: int, classes: int) -> None:
    for own in range(classes):
        work[at.SIZE + own] = 0
    for row in range(rows):
        work[at.SIZE + work[at.CLASS + row]] += 1
        work[at.FIRST_ROW + work[at.CLASS + row]] = row
