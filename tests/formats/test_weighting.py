"""Implied weights in the scripts of TNT and PAUP."""

from fractions import Fraction
from functools import partial

import pytest

import phyloilp as pi
from tests.helpers import assert_refused

TNT = "xread 2 2 a 01 b 10;"
PAUP = "#NEXUS\nbegin data; dimensions ntax=2 nchar=2; matrix a 01 b 10; end; begin paup; {} end;"
applying = partial(pi.read_matrix, apply_commands=True)


@pytest.mark.parametrize(
    ("text", "constant"),
    [
        (f"piwe=10; {TNT}", 10),
        (f"piwe = ; {TNT}", 3),
        (f"piwe=; {TNT} pi = 2.5; piwe;", Fraction(5, 2)),
        (f"piwe [ 10 5 1; xpiwe=; {TNT} xpiwe-; piwe=4;", 4),
        (PAUP.format("pset goloboff=yes;"), 3),
        (PAUP.format("pset gk=0; pset Goloboff;"), 1),
        (PAUP.format("pset gol=y gk = 4.5;"), Fraction(11, 2)),
    ],
)
def test_weighting_is_named_or_applied(file, text, constant):
    with pytest.warns() as caught:
        assert pi.read_matrix(file(text)).implied_weights is None
    assert sum(f"--implied-weights {float(constant):g} or --apply-commands" in str(w.message) for w in caught) == 1
    with pytest.warns(match="applied: (piwe|PSET)"):
        assert applying(file(text)).implied_weights == constant


@pytest.mark.parametrize(
    "text",
    [
        f"piwe=5; xpiwe(*; {TNT} piwe -;",
        PAUP.format("pset gk=3;"),
        PAUP.format("pset goloboff=yes; pset goloboff=no;"),
        PAUP.format("pset goloboff; pset nogoloboff;"),
    ],
)
def test_weighting_that_is_off(file, text):
    with pytest.warns(match="commands applied"):
        assert applying(file(text)).implied_weights is None


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("piwe [ 10 5 1;", "function"),
        ("piwe=3; xpiwe (*;", "extended"),
        ("piwe=0;", "above 0"),
        ("piwe=%1;", "above 0"),
    ],
)
def test_forms_that_cannot_be_applied(file, command, cause):
    path = file(f"{TNT}\n{command}")
    with pytest.warns(match=f"has no effect: .*{cause}"):
        assert pi.read_matrix(path).implied_weights is None
    with pytest.warns(match="commands applied"):
        assert_refused(applying, path, 2, cause)
