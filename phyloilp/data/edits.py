"""How the tables of lineage tracing write their states."""

import re

UNEDITED_STATE = "0"
_ALLELE = re.compile(r"([A-Z]*+(\[(None|\d++:\d++[DI])\]|\d++:\d++[DI]))++[A-Z]*+")


def is_allele(state: str) -> bool:
    """Whether it is written as Cassiopeia writes an allele, such as ``CGCCG[111:3D]AATGG``."""
    return bool(_ALLELE.fullmatch(state))


def is_uncut(state: str) -> bool:
    """Whether it is one of Cassiopeia's ways to write a site with no edit."""
    return state.lower() == "none" or "[none]" in state.lower()
