"""Numbers and lists as a person reads them."""

from collections.abc import Sequence

from phyloilp.analysis.findings import Apomorphy, ConsensusClade

_MOST_NAMED = 10


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def joined(words: Sequence[str], most: int = _MOST_NAMED) -> str:
    """
    >>> joined(["a", "b", "c"]), joined(["a", "b", "c"], most=1)
    ('a, b and c', 'a and 2 more')
    """
    shown = [*words[:most], f"{len(words) - most:,} more"] if len(words) > most + 1 else words
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def amount(value: float | None) -> str:
    """A length, a weight or a count of steps, to four decimals."""
    return (
        "" if value is None else str(value if isinstance(value, int) else round(value, 4) or value).removesuffix(".0")
    )


def index(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.3f}"


def percent(share: float) -> int:
    """Rounded, but 100 only for all."""
    return min(round(100 * share), 99 + (share >= 1))


def clade_name(clade: ConsensusClade) -> str:
    """By its first and its last taxon, whose common ancestor it is."""
    return f"{clade.taxa[0]} {'+' if len(clade.taxa) == 2 else 'to'} {clade.taxa[-1]}"


def states(apomorphy: Apomorphy) -> tuple[str, str]:
    """Those before and after, each with its name if it has one."""

    def named(symbols: Sequence[str], names: Sequence[str]) -> str:
        return " or ".join(own if own == name else f"{name} ({own})" for own, name in zip(symbols, names, strict=True))

    return named(apomorphy.before, apomorphy.before_names), named(apomorphy.after, apomorphy.after_names)
