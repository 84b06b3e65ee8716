"""The report, the paragraph of methods and the files of an analysis."""

import csv
import hashlib
import io
import json
import random
import re
import sys
from base64 import b64encode
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import dendropy
import pytest
from Bio import Phylo

import phyloilp as pi
from phyloilp.analysis.output import check_names, check_suffix, file_content, json_text, methods_paragraph, report
from phyloilp.formats import parse_trees
from phyloilp.formats.text import Text
from phyloilp.formats.tnt.writing import safe_names
from phyloilp.pictures.labeled import LabeledScene
from phyloilp.pictures.shapes import Label, lay_out
from phyloilp.printing import printable
from phyloilp.result import Status
from tests.analysis.made_up import NAMES, apomorphy, ladder, made_up, with_consensus, with_result

DASH = "\N{EN DASH}"
MARKUP = "</script><img src=x onerror=alert(1)><!--"
ODD_NAMES = (MARKUP, "a\"b'c", "R&amp;D", "bell\x07\x1b[2J", "half\ud800", "=1+1", "</title></svg>")
AWKWARD_NAMES = ("Aus bus", "Aus (bus)", "aus;bus;", "3", "O'Neil, 1", "HIV-1", "M\u00fcller*")


@pytest.fixture(scope="module")
def analysis():
    return made_up()


@pytest.fixture(scope="module")
def searched(analysis):
    details = {"hits": 4, "starts": 9}
    unproved = with_result(analysis, status=Status.FEASIBLE, bound=3, details=details, stopped_by="time")
    return replace(unproved, trees_complete=False, consensus_complete=False, max_trees=2)


def written(analysis, suffix, **options):
    return file_content(analysis, Path(f"out{suffix}"), **options)


def read_back(content):
    return parse_trees(Text(content, None))


def clusters(tree):
    return {frozenset(tree.cluster(node)) for node in range(len(tree.children))}


def rows_of(text):
    return [re.split(r"  +", line) for line in text.splitlines()]


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.texts = [], {}
        self.feed(content)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self.tags[-1][0], []).append(data)

    def all(self, wanted):
        return [attributes for tag, attributes in self.tags if tag == wanted]

    @property
    def data(self):
        return json.loads(self.texts["script"][0])


def test_the_report_has_the_facts_the_tree_and_the_clades(analysis):
    text = report(analysis)
    rows = rows_of(text)
    assert rows[:3] == [["Status", "proved optimal"], ["Length", "5"], ["Bound", "5"]]
    assert ["Trees", "2, collapsed by min-length; there are no others"] in rows
    assert ["Jackknife", "40 of 1,000 replicates, each with 3 starts"] in rows
    assert ["Bremer", "1 of 3 values proved"] in rows
    assert ["1", "2", "99", "50", "2", "1 + 1", "bee + cod"] in rows
    assert ["2", "4", "100", "87", f"0{DASH}3", "1 + 0", "doe to gnu"] in rows
    assert f"─100/87/0{DASH}3─" in text
    assert "─25/0/?─" in text
    assert written(analysis, ".txt") == text + "\n"


def test_a_wide_tree_is_drawn_with_numbers_and_a_large_one_is_newick(analysis):
    wide, large = (report(with_consensus(analysis, ladder(size))) for size in (18, 60))
    assert "─16─" in wide
    assert max(map(len, wide.splitlines())) <= 110
    (newick,) = [line for line in large.splitlines() if line.startswith("(")]
    assert pi.Tree(newick).labels[2] == "100/95/1-12"
    assert "and 18 more, which -o FILE.html and --json give" in large


def test_the_methods_state_a_proof(analysis):
    text = methods_paragraph(analysis)
    for phrase in (
        f"7 taxa and 5 characters was analyzed under maximum parsimony in phyloilp {pi.__version__}.",
        "All characters were treated as unordered, with equal weights.",
        "The minimum length, 5, was proved",
        "exactly 2 most parsimonious trees",
        "rooted on ant",
        "250 replicates, each solved exactly",
        "1/e; Farris et al. 1996) is from 40 replicates finished of 1,000 requested, each searched heuristically, by 3",
        "proved for 1 of the 3 clades. For 1 clade it is an estimate that can be too high",
        "seed was 7.",
    ):
        assert phrase in text
    assert "constrain" not in text + report(analysis)


def test_a_search_claims_no_proof(searched):
    text = methods_paragraph(searched)
    for phrase in ("not proved to be the minimum", "4 of 9", "shorter than 3", "(the limit set); others may exist"):
        assert phrase in text
    assert "may be too resolved" in text
    assert "cut short by the time limit" in text
    assert not re.search("exact method|most parsimonious tree", text)
    assert rows_of(report(searched))[0] == ["Status", "not proved optimal"]
    assert Page(written(searched, ".html")).texts["h1"] == ["Length 5, not proved optimal"]


def test_the_methods_give_types_and_weights():
    text = methods_paragraph(made_up(types=["ordered"] + ["unordered"] * 4, weights=[2, 1, 0.5, 1, 0]))
    assert "1 character was excluded." in text
    assert "Of the other characters, 3 were treated as unordered and 1 as ordered, with weights from 0.5 to 2." in text


@pytest.mark.parametrize(
    ("tree", "constraints", "demand"),
    [
        ("((ant,doe),bee,cod,elk,fox,gnu);", {}, "refine the given tree"),
        (None, {"clades": [["ant", "doe"]]}, "have the group (ant and doe)"),
        (None, {"no_clades": [["bee", "cod"], ["doe", "elk"]]}, "lack the groups (bee and cod) and (doe and elk)"),
        (
            "((ant,doe),bee,cod,elk);",
            {"place": True},
            "refine a backbone of 5 taxa, with fox and gnu free to go anywhere",
        ),
    ],
)
def test_an_optimum_under_constraints_never_reads_as_a_global_one(tree, constraints, demand):
    analysis = made_up(tree=tree, constraints=constraints)
    for suffix in (".txt", ".html", ".svg"):
        assert not re.search("proved optimal(?! under the constraints)", written(analysis, suffix))
        assert "proved optimal under the constraints" in written(analysis, suffix)
    assert ["Constraint", f"trees must {demand}"] in rows_of(report(analysis))
    assert f"constrained to trees that {demand}." in methods_paragraph(analysis)
    assert "The minimum length under the constraints," in methods_paragraph(analysis)
    assert "constraints demand was kept" in methods_paragraph(analysis)


def test_an_enforced_clade_shows_no_support(analysis):
    fixed = replace(analysis, clades=(replace(analysis.clades[0], enforced=True), *analysis.clades[1:]))
    assert "─fixed─" in report(fixed)
    assert "(bee,cod)[&enforced=true]" in written(fixed, ".nex")
    assert "proved for none of the 2 clades that the constraints do not demand" in methods_paragraph(fixed)


def test_places_are_in_the_report_and_on_the_page(analysis):
    places = [SimpleNamespace(describe=f"sister to {name}".__str__) for name in NAMES[:6]]
    placed = with_result(analysis, details={"places": (SimpleNamespace(taxon="gnu", places=places),)})
    assert report(placed).endswith("sister to cod; sister to doe; and 2 more")
    assert "; ".join(place.describe() for place in places) in Page(written(placed, ".html")).texts["td"]


@pytest.mark.parametrize("suffix", [".txt", ".html", ".svg", ".nex", ".tnt", ".csv", ".json", ".nwk"])
def test_a_star_with_no_support_is_written(analysis, suffix):
    bare = replace(with_consensus(analysis, pi.Tree(NAMES)), resampling={}, bremer=False, ci=None, ri=None)
    content = written(replace(bare, reduced_consensus=None, unstable_taxa=()), suffix)
    assert not re.search("None|figtree|Bootstrap", content)


def test_json_is_plain_in_every_tree_if_asked(analysis):
    rooted = pi.Tree("[&R] (ant,(bee,cod)[&x=1]);")
    marked = replace(analysis, trees=(rooted,), consensus=rooted, reduced_consensus=rooted)
    assert json.loads(written(marked, ".json")) == marked.to_dict()
    assert json_text(marked).count("[&R]") == 4
    assert "[&" not in written(marked, ".json", plain_newick=True)


@pytest.mark.parametrize("names", [NAMES, AWKWARD_NAMES])
def test_nexus_has_named_trees_with_support_in_comments(names):
    analysis = made_up(names)
    content = written(analysis, ".nexus")
    expected = [analysis.consensus, analysis.majority_consensus, analysis.reduced_consensus, *analysis.trees]
    assert list(map(clusters, read_back(content))) == list(map(clusters, expected))
    trees = dendropy.TreeList.get(data=content, schema="nexus")
    titles = ["strict consensus", "majority consensus", "reduced consensus", "shortest 1", "shortest 2"]
    assert [(tree.label, len(tree)) for tree in trees] == list(zip(titles, [7, 7, 6, 7, 7], strict=True))
    values = [node.annotations.values_as_dict() for node in trees[0].preorder_internal_node_iter()]
    assert values[2:] == [
        {"bootstrap": "99", "jackknife": "50", "bremer": ["2", "2"]},
        {"bootstrap": "100", "jackknife": "87", "bremer": ["0", "3"]},
        {"bootstrap": "25", "jackknife": "0"},
    ]
    assert "[&frequency=100]" in content
    assert 'nodeLabels.displayAttribute="bootstrap"' in content


def test_nexus_has_plain_numbers_if_all_bremer_values_are_proved(analysis):
    assert "jackknife=50,bremer=2]" in written(replace(analysis, clades=analysis.clades[:1]), ".nex")


def test_newick_starts_with_the_labeled_consensus(analysis):
    content = written(analysis, ".tre")
    assert content.splitlines()[0] == "(ant,((bee,cod)99/50/2,((doe,elk)25/0/?,fox,gnu)100/87/0-3));"
    assert read_back(content)[1:] == list(analysis.trees)
    one_measure = written(
        replace(analysis, resampling={"jackknife": analysis.resampling["jackknife"]}, bremer=False), ""
    )
    first = next(Phylo.parse(io.StringIO(one_measure), "newick"))
    assert [clade.confidence for clade in first.get_nonterminals()] == [None, None, 50, 87, 0]


def test_tnt_is_read_back(analysis):
    content = written(analysis, ".tnt")
    assert content.splitlines()[1] == "(ant ((bee cod )((doe elk )fox gnu )))*"
    assert read_back(content) == [analysis.consensus, *analysis.trees]


@pytest.mark.parametrize("names", [AWKWARD_NAMES, ODD_NAMES, ("a(", "a)", "A_", "a__2", "1", "t1", "\u9b5a")])
def test_names_for_tnt_are_safe_and_distinct(names):
    analysis, words = made_up(names), safe_names(names)
    assert all(re.fullmatch(r"[A-Za-z][\w.-]*", word, re.ASCII) for word in words.values())
    assert len({word.lower() for word in words.values()}) == len(names)
    assert all(words[name] == name for name in {"A_", "a__2", "t1", "HIV-1"}.intersection(names))
    with pytest.warns(pi.InputWarning, match="rewritten for TNT"):
        first = read_back(written(analysis, ".tnt"))[0]
    assert (first.children, first.taxa) == (analysis.consensus.children, tuple(map(words.get, names)))


def test_csv_has_a_row_for_each_apomorphy():
    rows = list(csv.DictReader(io.StringIO(written(made_up(text="=1+1"), ".csv"))))
    wanted = ("clade", "character", "name", "unambiguous", "bootstrap", "bremer", "bremer_bound", "taxa")
    assert [[row[key] for key in wanted] for row in rows] == [
        ["1", "1", "'=1+1", "True", "0.996", "2", "2", "bee; cod"],
        ["1", "2", "2", "False", "0.996", "2", "2", ""],
        ["2", "3", "3", "True", "1.0", "3", "0", "doe; elk; fox; gnu"],
        ["3", "", "", "", "0.25", "", "", "doe; elk"],
    ]


def test_pictures_show_the_support(analysis):
    texts = {element.text for element in ElementTree.fromstring(written(analysis, ".svg"))}
    assert {"99/50/2", f"100/87/0{DASH}3", "On each branch: Bootstrap % / Jackknife % / Bremer.", *NAMES} <= texts
    assert written(analysis, ".png").startswith(b"\x89PNG")
    assert written(analysis, ".PDF").startswith(b"%PDF")


@pytest.mark.parametrize("seed", range(20))
def test_no_line_crosses_a_support_value(seed):
    chance, parts = random.Random(seed), [f"t{number}" for number in range(60)]
    while len(parts) > 1:
        start = chance.choice([0, len(parts) - 2, chance.randrange(len(parts) - 1)])
        group = slice(start, start + chance.choice([2, 2, 3]))
        parts[group] = [tuple(parts[group])]
    tree = pi.Tree(parts[0])
    texts = {node: "100/100/12" for node, below in enumerate(tree.children) if below and node}
    drawing = lay_out(LabeledScene(tree, texts=texts))
    for label in (label for label in drawing.labels if label.ending):
        left, top = label.x - Label(0, 0, label.text, label.size).right, label.y - 0.72 * label.size
        assert left > 0
        assert not [
            line
            for line in drawing.lines
            if line.x1 < label.x and left < line.x2 and line.y1 < label.y and top < line.y2
        ]


def test_the_page_has_the_views_and_the_apomorphies(analysis):
    page = Page(written(analysis, ".html"))
    assert [(each["id"], "hidden" in each) for each in page.all("section")] == [
        ("strict", False),
        ("majority", True),
        ("reduced", True),
    ]
    assert len(page.all("circle")) == len(page.data["clades"]) == 3
    first = page.data["clades"][0]
    ((character, *positions),) = first["unambiguous"]
    assert [character, *(page.data["texts"][at] for at in positions)] == [1, "tail", "absent (0)", "tail (1)"]
    assert (first["support"], first["ambiguous"][0][0]) == (["99", "50", "2"], 2)
    assert page.all("details") == [{"id": "characters"}]
    assert methods_paragraph(analysis) in page.texts["p"]


def test_the_page_may_run_only_its_own_script_and_load_nothing(analysis):
    page = Page(written(analysis, ".html"))
    (policy,) = [each["content"] for each in page.all("meta") if "http-equiv" in each]
    assert policy.startswith("default-src 'none';")
    for kind, content in (("style", page.texts["style"][0]), ("script", page.texts["script"][1])):
        assert f"{kind}-src 'sha256-{b64encode(hashlib.sha256(content.encode()).digest()).decode()}'" in policy
    assert not [name for _, attributes in page.tags for name in attributes if name in ("src", "href", "style")]


def test_the_text_of_users_stays_text(analysis):
    odd = with_result(made_up(ODD_NAMES, text=MARKUP + "\udc80\x00"), notes=(MARKUP + "\n\ud800",))
    page, usual = Page(written(odd, ".html")), Page(written(with_result(analysis, notes=("note",)), ".html"))
    assert [(tag, list(own)) for tag, own in page.tags] == [(tag, list(own)) for tag, own in usual.tags]
    assert set(map(printable, ODD_NAMES)) <= set(page.texts["text"])
    assert MARKUP + r"\udc80\x00" in set(page.data["texts"]) & set(page.texts["td"])
    ElementTree.fromstring(written(odd, ".svg"))
    for suffix in (".html", ".svg", ".txt", ".csv", ".json"):
        check_names(Path(f"out{suffix}"), ODD_NAMES)
        assert written(odd, suffix).replace("\n", "").isprintable()
    with pytest.raises(pi.InputError, match="no letter of Unicode"):
        check_names(Path("out.nex"), ODD_NAMES)


def test_a_large_page_is_of_moderate_size_and_a_ladder_stays_narrow(analysis):
    changes = [apomorphy(site, states=("0", "1")) for site in range(1000, 1100)]
    assert len(written(with_consensus(analysis, ladder(500), changes), ".html")) < 1_500_000
    assert int(Page(written(with_consensus(analysis, ladder(200)), ".html")).all("svg")[0]["width"]) < 1200


def test_a_suffix_is_checked_before_the_search(monkeypatch):
    for name in ("a.html", "a.tnt", "a.svg", "a.tre", "a"):
        check_suffix(Path(name))
    with pytest.raises(pi.InputError, match=r"\.xlsx is not an output format"):
        check_suffix(Path("a.XLSX"))
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(pi.InputError, match="plot"):
        check_suffix(Path("a.png"))
