"""The parts of the kernel that bound the length of one block; formulations/parsimony-cuts.md has the proofs.

Distances are bytes, 64 to a vector. A *group* is a set of rows that steps of one site connect.
"""

from typing import Any

from phyloilp.kernels.lanes import (
    LANES,
    byte_pointer,
    bytes_at_most,
    bytes_minimum,
    bytes_of,
    called,
    count_bits,
    fused,
    load,
    lowest_bit,
    pointer,
    splat,
    store,
)
from phyloilp.parsimony.exact.cuts import layout as at
from phyloilp.parsimony.exact.cuts.layout import BITS

_ONES = 0x0101010101010101
_SIZE_BITS = 16


@fused
def first_bits(count: int) -> int:
    return -1 if count >= BITS else (1 << max(count, 0)) - 1


@fused
def _keep_disjoint(work: Any, matrix: Any, stride: int, classes: int, passes: int) -> None:
    """Keep classes of which no two can be the same sequence, starting with those that have fewest ambiguous cells."""
    words = (classes + BITS - 1) >> 6
    for word in range(words):
        work[at.LEFT + word] = first_bits(classes - word * BITS)
    for sets in range(passes):
        for own in range(classes):
            if min(work[at.TRIAL_SETS + own], passes - 1) == sets and work[at.LEFT + (own >> 6)] >> (own & 63) & 1:
                for word in range(words):
                    work[at.LEFT + word] &= ~bytes_at_most(load(matrix, own * stride + word * LANES), splat(0))
                work[at.LEFT + (own >> 6)] |= 1 << (own & 63)


@fused
def _group(work: Any, matrix: Any, stride: int, classes: int) -> int:
    """List the classes that are left, group by group, and note how near each group is to every class."""
    words, groups, count = (classes + BITS - 1) >> 6, 0, 0
    for start in range(words):
        while work[at.LEFT + start]:
            work[at.ORDER + count] = start * BITS + lowest_bit(work[at.LEFT + start])
            work[at.LEFT + start] &= work[at.LEFT + start] - 1
            work[at.GROUP_START + groups] = head = count
            count += 1
            near = at.NEAR + (groups & 63) * stride
            for word in range(words):
                store(work, near + word * LANES, splat(-1))
            while head < count:
                work[at.GROUP + head] = groups
                for word in range(words):
                    distances = load(matrix, work[at.ORDER + head] * stride + word * LANES)
                    store(work, near + word * LANES, bytes_minimum(load(work, near + word * LANES), distances))
                    joined = bytes_at_most(distances, splat(_ONES)) & work[at.LEFT + word]
                    work[at.LEFT + word] ^= joined
                    while joined:
                        work[at.ORDER + count] = word * BITS + lowest_bit(joined)
                        joined &= joined - 1
                        count += 1
                head += 1
            groups += 1
    work[at.GROUP_START + groups] = work[at.KEPT] = count
    return groups


@fused
def _copy_groups(source: Any, target: Any, groups: int) -> None:
    for own in range(groups):
        store(target, own * LANES, load(source, own * LANES))
        target[at.GROUP_SIZES + own] = source[at.GROUP_SIZES + own]


@fused
def _absorb(level: Any, chosen: int, gaps: Any, touched: int, others: int) -> None:
    """Set a group's distances to the other groups (its gaps), and merge into it those that it now touches."""
    while touched:
        own = lowest_bit(touched)
        touched &= touched - 1
        gaps = bytes_minimum(gaps, load(level, own * LANES))
        level[at.GROUP_SIZES + chosen] += level[at.GROUP_SIZES + own]
    store(level, chosen * LANES, gaps)
    entries = byte_pointer(level, at.GROUP_GAPS)
    while others:
        own = lowest_bit(others)
        others &= others - 1
        entries[own * BITS + chosen] = entries[chosen * BITS + own]


@fused
def _close_to(level: Any, own: int, live: int) -> int:
    return bytes_at_most(load(level, own * LANES), splat(2 * _ONES)) & live & ~(1 << own)


@called
def _grow_moats(work: Any, level: Any, groups: int, live: int) -> int:
    """Until one group is left, widen the one that then touches the fewest others. Returns how often."""
    growing, moats = pointer(work, at.GROWING), 0
    _copy_groups(level, growing, groups)
    while live & (live - 1) and moats < at.MOST_MOATS:
        least, rest = 1 << 62, live
        while rest:
            own = lowest_bit(rest)
            rest &= rest - 1
            rank = count_bits(_close_to(growing, own, live)) << _SIZE_BITS | growing[at.GROUP_SIZES + own]
            least = min(least, rank << 6 | own)
        chosen = least & 63
        touched = _close_to(growing, chosen, live)
        work[at.MOATS + moats] = chosen
        moats, live = moats + 1, live ^ touched
        others = live ^ 1 << chosen
        growing[at.GROUP_SIZES + chosen] = min(2 * growing[at.GROUP_SIZES + chosen], at.MOST_CLASSES)
        _absorb(growing, chosen, load(growing, chosen * LANES) - bytes_of(others), touched, others)
    return moats


@called
def count_steps(work: Any, matrix: Any, stride: int, classes: int, passes: int) -> int:
    """A bound from the distinct rows and the moats. It leaves the groups in the first level."""
    _keep_disjoint(work, matrix, stride, classes, passes)
    groups, level = _group(work, matrix, stride, classes), pointer(work, at.LEVELS)
    work[at.GROUPS], work[at.GROWN] = groups, 0
    if 1 < groups <= BITS:
        gaps = byte_pointer(level, at.GROUP_GAPS)
        for own in range(groups):
            store(level, own * LANES, splat(-1))
            level[at.GROUP_SIZES + own] = work[at.GROUP_START + own + 1] - work[at.GROUP_START + own]
        for own in range(groups - 1):
            near = byte_pointer(work, at.NEAR + own * stride)
            for place in range(work[at.GROUP_START + own + 1], work[at.KEPT]):
                other = work[at.GROUP + place]
                gap = min(gaps[own * BITS + other], near[work[at.ORDER + place]])
                gaps[own * BITS + other] = gaps[other * BITS + own] = gap
        work[at.GROWN] = _grow_moats(work, level, groups, first_bits(groups))
    return int(work[at.KEPT] - 1 + work[at.GROWN])


@fused
def _open(level: Any, live: int, count: int) -> None:
    """Choose the group whose neighbours are tried: the smallest, and of those the one with fewest groups nearby."""
    least, rest, members = 1 << 62, live, 0
    while rest:
        own = lowest_bit(rest)
        rest &= rest - 1
        least = min(least, (level[at.GROUP_SIZES + own] << 6 | count_bits(_close_to(level, own, live))) << 6 | own)
    for row in range(count):
        members |= (level[at.ROW_GROUPS + row] == least & 63) << row
    level[at.LIVE], level[at.CHOSEN], level[at.MEMBERS], level[at.ROWS_LEFT] = live, least & 63, members, members
    level[at.CHANGES_LEFT] = level[at.SECOND_PASS] = 0


@fused
def _measure(work: Any, level: Any, sequence: int, count: int) -> bool:
    """Note the distance from a sequence to each group. Returns whether it is new."""
    tops, reach, new = work[at.FIELD_TOPS], byte_pointer(work, at.REACH), True
    lows = work[at.ALL_FIELDS] ^ tops
    store(work, at.REACH, splat(-1))
    for row in range(count):
        common, own = sequence & work[at.SEQUENCES + row], level[at.ROW_GROUPS + row]
        new &= common != sequence
        reach[own] = min(reach[own], count_bits(tops & ~((common & lows) + lows | common)))
    return new


@called
def needs_more(work: Any, ancestors: int) -> bool:
    """Whether a search shows that so many ancestors cannot connect the sequences. It gives up after ``NODES_LEFT``.

    Every tree has a neighbour of the chosen group. Those that touch another group are tried in a first pass.
    """
    groups, depth, tried, level = work[at.GROUPS], 0, 0, pointer(work, at.LEVELS)
    for row in range(work[at.KEPT]):
        level[at.ROW_GROUPS + row] = work[at.GROUP + row]
    _open(level, first_bits(groups), work[at.KEPT])
    while depth >= 0:
        level, count = pointer(work, at.LEVELS + depth * at.LEVEL), work[at.KEPT] + depth
        if not level[at.CHANGES_LEFT]:
            if level[at.ROWS_LEFT]:
                level[at.ROW] = work[at.SEQUENCES + lowest_bit(level[at.ROWS_LEFT])]
                level[at.ROWS_LEFT] &= level[at.ROWS_LEFT] - 1
                level[at.CHANGES_LEFT] = work[at.ALL_FIELDS] & ~level[at.ROW]
            elif level[at.SECOND_PASS]:
                depth, tried = depth - 1, level[at.TRIED_COUNT]
            else:
                level[at.SECOND_PASS], level[at.ROWS_LEFT] = 1, level[at.MEMBERS]
            continue
        change, chosen = lowest_bit(level[at.CHANGES_LEFT]), level[at.CHOSEN]
        level[at.CHANGES_LEFT] &= level[at.CHANGES_LEFT] - 1
        sequence = level[at.ROW] & ~work[at.FIELDS + change] | 1 << change
        new, others = _measure(work, level, sequence, count), level[at.LIVE] ^ 1 << chosen
        touched = bytes_at_most(load(work, at.REACH), splat(_ONES)) & others
        if not new or (touched != 0) == (level[at.SECOND_PASS] != 0):
            continue
        for place in range(tried):
            new &= work[at.TRIED + place] != sequence
        if not new:
            continue
        work[at.NODES_LEFT] -= 1
        if touched == others or work[at.NODES_LEFT] < 0 or tried == at.MOST_TRIED:
            return False
        work[at.TRIED + tried], tried = sequence, tried + 1
        if depth + 1 == ancestors:
            continue
        below, live = pointer(level, at.LEVEL), level[at.LIVE] ^ touched
        _copy_groups(level, below, groups)
        below[at.GROUP_SIZES + chosen] += 1
        gaps = bytes_minimum(load(work, at.REACH), load(level, chosen * LANES))
        _absorb(below, chosen, gaps, touched, others ^ touched)
        if depth + 1 + _grow_moats(work, below, groups, live) <= ancestors:
            for row in range(count):
                own = level[at.ROW_GROUPS + row]
                below[at.ROW_GROUPS + row] = chosen if touched >> own & 1 else own
            work[at.SEQUENCES + count], below[at.ROW_GROUPS + count], below[at.TRIED_COUNT] = sequence, chosen, tried
            _open(below, live, count + 1)
            depth += 1
    return True
