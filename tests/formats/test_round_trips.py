"""What is written is read again, whatever the names."""

import csv
import io
import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import dendropy
from hypothesis import given

import phyloilp as pi
from phyloilp.data.tree import build_tree
from phyloilp.formats import parse_matrix, parse_trees
from phyloilp.formats.nexus.writing import write_trees
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.table.writing import write_csv
from phyloilp.formats.text import Text
from phyloilp.pictures.picture import file_content
from tests.helpers import cells, generators, random_tree

_PIECES = [
    *"()[]{}'\",;:=*\\/#|&<>+-@_ .?%$",
    "a",
    "1",
    "0.5",
    "é",
    "猫",
    "<script>",
    "&amp;",
    "end;",
    "#H1",
    "]]>",
    "NA",
]


def odd_names(rng, count):
    names = {}
    while len(names) < count:
        name = "".join(rng.choices(_PIECES, k=rng.randint(1, 4))).strip()
        if key := name.replace("_", " ").strip():
            names.setdefault(key, name)
    return list(names.values())


def odd_tree(rng):
    tree = random_tree(rng, rng.randint(2, 8), 4)
    nodes = tree.to_nodes()
    for leaf, name in zip(tree.leaves, odd_names(rng, len(tree.leaves)), strict=True):
        nodes.labels[leaf], nodes.lengths[leaf] = name, rng.choice([None, 0.0, 1e-9, rng.random()])
    nodes.rooted = rng.choice([None, True])
    return build_tree(nodes)


@given(generators)
def test_trees_in_newick_and_nexus(rng):
    trees = [odd_tree(rng)] * 2
    assert parse_trees(Text("".join(tree.to_newick() + "\n" for tree in trees), None)) == trees
    assert parse_trees(Text(write_trees(trees, {}), None)) == trees


@given(generators)
def test_another_reader_finds_the_names_and_marks_in_nexus(rng):
    tree = odd_tree(rng)
    if all(len(name) > 1 and not name.isdigit() for name in tree.taxa):  # It takes those for punctuation and numbers.
        text = write_trees([tree], {1: "[&new=true,steps=2]"})
        theirs = dendropy.Tree.get(data=text, schema="nexus", preserve_underscores=True)
        assert pi.Tree(theirs).taxa == tree.taxa
        assert theirs.seed_node.child_nodes()[0].annotations.get_value("steps") == "2"


@given(generators)
def test_tables(rng):
    names, characters = odd_names(rng, 4), odd_names(rng, rng.choice([3, 100]))
    rows = {name: rng.choices("012", k=len(characters)) for name in names}
    text = write_csv([["taxon", *characters], *([name, *row] for name, row in rows.items())])
    assert not any(
        cell.startswith(tuple("=+-@")) and cell != "-" for row in csv.reader(io.StringIO(text)) for cell in row
    )
    matrix = parse_matrix(Text(text, None), MatrixOptions(format="csv", rows="taxa"))
    assert (cells(matrix), list(matrix.characters)) == (rows, characters)


class _Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


@given(generators)
def test_names_stay_text_in_json_svg_and_html(rng):
    tree = odd_tree(rng)
    result = pi.solve(pi.ParsimonyScore({name: rng.choice("AC") for name in tree.taxa}, tree))
    assert pi.Tree(json.loads(json.dumps(result.to_dict()))["tree"]) == tree
    picture = pi.draw(result, character=1)
    assert {element.text for element in ElementTree.fromstring(picture.to_svg())} >= set(tree.taxa)
    for html in (result._repr_html_(), tree._repr_html_(), file_content(picture, ".html", tree.to_newick())):
        page = _Page(html)
        assert set(page.texts) >= set(tree.taxa)
        assert "script" not in page.tags
