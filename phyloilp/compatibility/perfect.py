"""A perfect phylogeny test for characters with missing cells. See formulations/compatibility-conflicts.md.

Sets of taxa are bits of integers. A *pattern* is the taxa of each state of a character.
"""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from itertools import pairwise

from phyloilp.graphs.bitsets import merged

Pattern = tuple[int, ...]
_Attempt = Generator[tuple[int, list[Pattern]], bool, list[int] | None]


def informative(states: Iterable[int]) -> Pattern:
    """The states of two taxa or more, unless that leaves fewer than two, which every tree displays."""
    pattern = tuple(sorted(state for state in states if state & (state - 1)))
    return pattern if len(pattern) > 1 else ()


def perfect_phylogeny(patterns: Iterable[Pattern], step: Callable[[int], None]) -> list[int] | None:
    """Nested or disjoint sets, all of whose binary refinements display the patterns. ``step`` is told the work done."""
    distinct = list(dict.fromkeys(pattern for pattern in patterns if pattern))
    if not distinct:
        return []
    top, roots = 0, -1
    for known in map(sum, distinct):  # The more states the root has, the fewer choices there are.
        top, roots = top | known, roots & known or roots
    top ^= roots & -roots

    children: dict[int, list[int] | None] = {}
    stack = [(top, _attempt(top, distinct, step))]
    answer: bool | None = None
    while stack:
        block, attempt = stack[-1]
        try:
            part, relevant = next(attempt) if answer is None else attempt.send(answer)
        except StopIteration as done:
            children[block], answer = done.value, done.value is not None
            stack.pop()
        else:
            answer = children[part] is not None if part in children else None
            if answer is None:
                stack.append((part, _attempt(part, relevant, step)))
    clusters = [top]
    for cluster in clusters if answer else ():
        clusters += children[cluster] or ()
    return clusters if answer else None


def _attempt(block: int, patterns: Sequence[Pattern], step: Callable[[int], None]) -> _Attempt:
    """The children of a block in some tree. It yields smaller blocks, and is told whether each has a tree.

    A state with taxa inside and outside the block is the state of its top node, so the character's other states
    cannot be split there. Any other character may have one of its states split.
    """
    step(len(patterns))
    relevant, bound, free = [], set[int](), []
    for pattern in patterns:
        present = [state for state in pattern if state & block]
        inner = tuple(state for state in present if not state & ~block)
        if len(present) > 1:
            relevant.append(tuple(present))
            if len(inner) < len(present):
                bound.update(inner)
            else:
                free.append(inner)
    atoms = merged(bound)
    parts = merged([*atoms, *(state for pattern in free for state in pattern)])
    for option in [parts] if parts != [block] else _halves(block, atoms, free, step):
        for part in sorted(option, key=int.bit_count):
            if part.bit_count() > 1 and not (yield part, relevant):
                break
        else:
            return [part for part in option if part.bit_count() > 1]
    return None


def _halves(block: int, atoms: list[int], free: list[Pattern], step: Callable[[int], None]) -> Iterator[list[int]]:
    """Ways to cut a connected side off a block, through no atom and at most one state of each pattern."""
    closed = {state: state | sum(atom for atom in atoms if atom & state) for pattern in free for state in pattern}
    whole = set(atoms)
    free = [own for pattern in free if (own := tuple(state for state in pattern if closed[state] not in whole))]
    closed = {state: closed[state] for pattern in free for state in pattern}
    loose, units = block - sum(atoms), list(atoms)
    while loose:
        units.append(loose & -loose)
        loose &= loose - 1
    rest = block
    for earlier, seed in pairwise(units):
        rest ^= earlier
        stack = [(rest, frozenset[int]())]
        while stack:
            step(len(free))
            room, split = stack.pop()
            if seed & ~room:
                continue
            side = _grown(seed, [taxa for taxa in closed.values() if not taxa & ~room])
            if not all(state & side for state in split):
                continue
            cut = [[state for state in pattern if state & side and state & ~side] for pattern in free]
            crowded = [states for states in cut if len(states) > 1]
            decided = [set(states) - split for states in crowded if not split.isdisjoint(states)]
            if any(len(split.intersection(states)) > 1 for states in crowded):
                continue
            if decided:
                for state in set().union(*decided):
                    side &= ~closed[state]
                stack.append((side, split))
            elif crowded:
                state = max(crowded, key=len)[0]
                stack += [(side & ~closed[state], split), (side, split | {state})]
            else:
                yield [side, block ^ side]
                for state in dict.fromkeys(states[0] for states in cut if states and states[0] not in split):
                    stack.append((side & ~closed[state], split))
                    split |= {state}


def _grown(part: int, sets: list[int]) -> int:
    while True:
        apart = []
        for taxa in sets:
            if taxa & part:
                part |= taxa
            else:
                apart.append(taxa)
        if len(apart) == len(sets):
            return part
        sets = apart
