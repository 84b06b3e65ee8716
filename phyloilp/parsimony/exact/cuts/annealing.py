"""The kernel that looks for violated cuts: simulated annealing on a block of columns."""

from typing import Any

from phyloilp.kernels.lanes import LANES, Words, borrow, called, fused, kernel, peek, pointer, splat, store
from phyloilp.parsimony.exact.cuts import layout as at
from phyloilp.parsimony.exact.cuts.block_length import count_steps, needs_more
from phyloilp.parsimony.exact.cuts.classes import count_rows, merge, move_rows, shift, split
from phyloilp.parsimony.exact.cuts.layout import BITS, STEP

_LEAST_VIOLATION = STEP // 256
_MOVES_PER_DROP = 8
_HALF = 32


@fused
def _next(seed: int) -> int:
    return seed * 6364136223846793005 + 1442695040888963407


@fused
def _below(seed: int, count: int) -> int:
    return (seed >> 33 & 0x7FFFFFFF) * count >> 31


@fused
def _related(table: Any, column: int, seed: int) -> int:
    """A column that has a rare cell in a row where this one has one too."""
    first, last = table[table[at.COLUMN_STARTS] + column], table[table[at.COLUMN_STARTS] + column + 1]
    row = table[table[at.COLUMN_ROWS] + first + _below(seed, last - first)]
    first, last = table[table[at.ROW_STARTS] + row], table[table[at.ROW_STARTS] + row + 1]
    return int(table[table[at.ROW_COLUMNS] + first + _below(_next(seed), last - first)])


@fused
def _pack(work: Any, table: Any, size: int, added: int, dropped: int, classes: int) -> bool:
    """Write each class that was kept as one word, with a field for each column, if that fits."""
    offset, work[at.FIELD_TOPS] = 0, 0
    for place in range(work[at.KEPT]):
        work[at.SEQUENCES + place] = 0
    for position in range(size + (added >= 0)):
        if position != dropped:
            column = work[at.BLOCK + position] if position < size else added
            width, cells = table[table[at.WIDTHS] + column], pointer(table, table[at.CELLS] + column * table[at.ROWS])
            if offset + width >= BITS:
                return False
            for place in range(work[at.KEPT]):
                own = work[at.ORDER + place]
                row = work[at.FIRST_ROW + (own if own < classes else work[at.PARENT + own])]
                work[at.SEQUENCES + place] |= (cells[row] if position < size else work[at.CELL + own]) << offset
            for state in range(width):
                work[at.FIELDS + offset + state] = (1 << width) - 1 << offset
            offset += width
            work[at.FIELD_TOPS] |= 1 << offset - 1
    work[at.ALL_FIELDS] = (1 << offset) - 1
    return True


@called
def _searched(work: Any, least: int, wanted: int, most: int) -> int:
    """Raise a bound by search if it can reach ``wanted``. The result's high half holds a guess of the true length."""
    while least < most and wanted <= most:
        goal = max(least + 1, wanted)
        ancestors = goal - work[at.KEPT]
        if ancestors <= min(at.MOST_ANCESTORS, BITS - work[at.KEPT]) and needs_more(work, ancestors):
            least = goal
        else:
            most = goal - 1
    return least | max(least, most) << _HALF


@fused
def _record(work: Any, found: Any, length: int, size: int) -> None:
    found[at.LENGTH], found[at.COLUMN_COUNT] = length, size
    found[at.ROW_COUNT], found[at.MOAT_COUNT] = work[at.KEPT], work[at.GROWN]
    for place in range(size):
        found[at.FOUND_COLUMNS + place] = work[at.BLOCK + place]
    for place in range(work[at.KEPT]):
        found[at.FOUND_ROWS + place] = work[at.FIRST_ROW + work[at.ORDER + place]]
    for place in range(work[at.GROWN]):
        found[at.FOUND_MOATS + place] = work[at.GROUP_START + work[at.MOATS + place]]


@fused
def _chain(work: Any, table: Any, lengths: Any, known: Any, found: Any, settings: Words, seed: int) -> int:
    """Anneal from the block in ``found``, and leave the most violated one there. Returns how many were bounded.

    A block's violation is its bound, ``length``, less ``lp_length``, the length that the LP gives its columns.
    ``size_score`` is the penalty that it saves by having fewer than the most columns.
    """
    rows, steps, nodes = table[at.ROWS], settings[at.STEPS], settings[at.NODES]
    stride = LANES * min(at.MOST_WORDS, (rows + BITS - 1) >> 6)
    now, trial = pointer(work, 0), pointer(work, at.MATRIX)
    for row in range(rows):
        work[at.CLASS + row] = 0
    store(now, 0, splat(0))
    work[at.SIZE], work[at.SETS], work[at.FIRST_ROW] = rows, 0, 0
    classes, size, length, lp_length, ceiling, block_hash, best, bounded = 1, 0, 0, 0, 0, _next(nodes), 0, 0
    given, found[at.LENGTH] = found[at.COLUMN_COUNT], 0
    for step in range(-given, steps):
        seed = _next(seed)
        place, sign = _below(seed, size), 1
        seed = _next(seed)
        if peek(settings):
            break
        if step < 0:
            column = found[at.FOUND_COLUMNS + given + step]
        elif size > 1 and _below(seed, _MOVES_PER_DROP) == 0:
            column, sign = work[at.BLOCK + place], -1
        elif size:
            seed = _next(seed)
            column, copies = _related(table, work[at.BLOCK + place], seed), 0
            seed = _next(seed)
            for own in range(size):
                copies += work[at.BLOCK + own] == column
            if copies > settings[at.REPEATS]:
                continue
        else:
            break

        # Draw the length that the move needs to be accepted first, so that most moves are rejected without a bound.
        seed = _next(seed)
        noise = table[table[at.EXPONENTIAL] + _below(seed, at.NOISE)] * (
            settings[at.TEMPERATURE] * (steps - step) // (steps + 1)
        )
        cost = sign * (lengths[column] + settings[at.PENALTY]) - noise // STEP
        wanted = length - (-cost // STEP) if step >= 0 else 0
        most, trial_hash = ceiling + sign * known[column], block_hash + sign * table[table[at.HASHES] + column]
        memo = pointer(work, at.MEMO + 2 * (trial_hash >> _HALF & (1 << at.MEMO_BITS) - 1))
        remembered = memo[0] == trial_hash
        if wanted > (memo[1] >> _HALF if remembered else most):
            continue
        if sign > 0:
            count = split(work, table, column, classes)
            if count > at.MOST_CLASSES or size == at.MOST_COLUMNS:
                continue
            if length + count - classes + settings[at.ALLOWANCE] < wanted:
                continue
        else:
            count, most = classes, min(most, length - 1)
            for own in range(classes):
                work[at.CELL + own] = table[table[at.CELLS] + column * rows + work[at.FIRST_ROW + own]]
        shift(work, table, now, trial, stride, classes, count, sign)
        work[at.NODES_LEFT] = nodes
        reached, trial_lp_length = 0, lp_length + sign * lengths[column]
        size_score = (at.MOST_COLUMNS - size - sign) * settings[at.PENALTY]
        least_recorded = max(_LEAST_VIOLATION, best + 1 - size_score) + trial_lp_length
        if step >= -1:
            passes = 3 if table[at.AMBIGUOUS] else int(sign < 0)
            reached, bounded = count_steps(work, trial, stride, count, passes), bounded + 1
            searchable = nodes and 2 < work[at.GROUPS] <= at.MOST_SEARCHED_GROUPS and work[at.KEPT] < BITS
            recalled = memo[1] & (1 << _HALF) - 1
            if remembered and wanted <= recalled and recalled * STEP < least_recorded:
                reached = max(reached, recalled)  # Only guides the chain: a recorded bound is always recomputed.
            elif (
                searchable
                and max(reached + 1, wanted) <= most
                and _pack(work, table, size, column if sign > 0 else -1, place if sign < 0 else -1, classes)
            ):
                memo[0], memo[1] = trial_hash, _searched(work, reached, wanted, most)
                reached = memo[1] & (1 << _HALF) - 1
                count_steps(work, trial, stride, count, passes)
            else:
                memo[0], memo[1] = trial_hash, reached | (most if searchable else reached) << _HALF
        if reached < wanted:
            continue

        now, trial, length, lp_length, block_hash = trial, now, reached, trial_lp_length, trial_hash
        ceiling += sign * known[column]
        for own in range(count):
            work[at.SETS + own] = work[at.TRIAL_SETS + own]
        if sign > 0:
            work[at.BLOCK + size] = column
            move_rows(work, table, column, classes, count)
            count_rows(work, rows, count)
        else:
            work[at.BLOCK + place] = work[at.BLOCK + size - 1]
        classes, size = count, size + sign
        if length * STEP >= least_recorded:
            best = length * STEP - lp_length + size_score
            _record(work, found, length, size)
            found[at.NODE_COUNT] = nodes - work[at.NODES_LEFT]
        if sign < 0:
            classes = merge(work, table, now, stride, classes, size)
            count_rows(work, rows, classes)
    return bounded


@kernel
def anneal(table: Words, lengths: Words, known: Words, found: Words, settings: Words, scratch: Words, seed: int) -> int:
    """Run a chain from each block in ``found``. One that meets no violated cut leaves the length 0.

    ``lengths`` are those that the cuts should refute, and ``known`` those on some tree, which no bound can exceed.
    """
    work, bounded = pointer(scratch, 0), 0
    for start in range(0, len(found), at.FOUND):
        seed = _next(seed ^ seed >> 29)
        own = pointer(found, start)
        bounded += _chain(work, pointer(table, 0), pointer(lengths, 0), pointer(known, 0), own, borrow(settings), seed)
    return bounded
