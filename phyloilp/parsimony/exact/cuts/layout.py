"""The memory layout of the annealing kernel, as offsets in machine words, and its limits."""

from phyloilp.kernels.lanes import LANES

STEP = 1 << 16  # One step of a site, in the units of lengths, penalties and temperatures.
BITS = 64
MOST_COLUMNS, MOST_CLASSES, MOST_MOATS = 100, 256, 150  # Together they keep every distance within a byte.
MOST_WORDS = MOST_CLASSES // BITS
MOST_SEARCHED_GROUPS, MOST_ANCESTORS, MOST_TRIED = 16, 16, 1024
NOISE = 1024  # So many draws from the exponential distribution.
MEMO_BITS = 18

# A table describes a view. Its first words say where each part starts, and then give its shape.
CELLS, CODES, COMMON, WIDTHS, HASHES, COLUMN_STARTS, COLUMN_ROWS, ROW_STARTS, ROW_COLUMNS, EXPONENTIAL = range(10)
ROWS, STATES, AMBIGUOUS, HEAD = range(10, 14)

# The settings of a call; see ``separation.Effort``.
STOP, STEPS, TEMPERATURE, ALLOWANCE, PENALTY, REPEATS, NODES, SETTINGS = range(8)

# A block that a chain starts from, and then the cut that it has found.
LENGTH, NODE_COUNT, COLUMN_COUNT, ROW_COUNT, MOAT_COUNT, FOUND_COLUMNS = range(6)
FOUND_ROWS = FOUND_COLUMNS + MOST_COLUMNS
FOUND_MOATS = FOUND_ROWS + MOST_CLASSES
FOUND = FOUND_MOATS + MOST_MOATS

# A level of the search for ancestors: its groups, as ``grow_moats`` takes them, and where it stands.
GROUP_GAPS, GROUP_SIZES = 0, BITS * LANES
ROW_GROUPS = GROUP_SIZES + BITS
LIVE, CHOSEN, MEMBERS, ROWS_LEFT, ROW, CHANGES_LEFT, SECOND_PASS, TRIED_COUNT, LEVEL = range(
    ROW_GROUPS + BITS, ROW_GROUPS + BITS + 9
)

# Scratch memory: two matrices of distances between classes, the levels, short lists, and one list by row.
MATRIX = MOST_CLASSES * MOST_WORDS * LANES
NEAR = 2 * MATRIX
GROWING = NEAR + BITS * MOST_WORDS * LANES
LEVELS = GROWING + LEVEL
TRIED = LEVELS + (MOST_ANCESTORS + 1) * LEVEL
MEMO = TRIED + MOST_TRIED
_LISTS, _LIST = MEMO + (2 << MEMO_BITS), MOST_CLASSES + LANES
(
    BLOCK, FIRST_ROW, SIZE, SETS, TRIAL_SETS, CELL, PARENT, MOVED, SEEN, HOLDERS, LEFT,
    ORDER, GROUP, GROUP_START, MOATS, SEQUENCES, FIELDS, REACH, _FACTS, CLASS,
) = range(_LISTS, _LISTS + 20 * _LIST, _LIST)  # fmt: skip
KEPT, GROUPS, GROWN, FIELD_TOPS, ALL_FIELDS, NODES_LEFT = range(_FACTS, _FACTS + 6)
