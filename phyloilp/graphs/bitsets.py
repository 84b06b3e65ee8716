"""Sets of small numbers as the bits of integers. ``data.cells.bits`` lists the members of one."""

from collections.abc import Iterable


def mask(members: Iterable[int]) -> int:
    """Of distinct members."""
    return sum(1 << member for member in members)


def merged(sets: Iterable[int]) -> list[int]:
    """Disjoint sets, each the union of some that overlap directly or through others."""
    parts, covered = list[int](), 0
    for members in sets:
        if members & covered:
            apart = []
            for part in parts:
                if part & members:
                    members |= part
                else:
                    apart.append(part)
            parts = apart
        parts.append(members)
        covered |= members
    return parts
