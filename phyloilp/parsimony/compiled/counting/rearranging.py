"""The passes of the tree search again, with the messages that count each character's steps."""

from phyloilp.kernels.lanes import Words, kernel, pointer
from phyloilp.parsimony.compiled.rearranging.passes import COUNTED, Orders, Shape, perform, space_in
from phyloilp.parsimony.compiled.rearranging.ties import book_in, swap


@kernel
def passes(memory: Words, at: Words, shape: Shape, orders: Orders, trees: Words, table: Words) -> None:
    space = space_in(memory, at, shape, pointer(memory, pointer(at, 0)[COUNTED]))
    perform(space, orders, pointer(trees, 0), pointer(table, 0))


@kernel
def ties(memory: Words, at: Words, shape: Shape, pages: Words, starts: Words) -> None:
    swap(space_in(memory, at, shape, pointer(memory, pointer(at, 0)[COUNTED])), book_in(pages, starts))
