"""Choosing one partition by rate and distortion.

Each block of the quadtree finds its best leaf, and is then split if its four parts do better.
"""

import numpy as np

from mcwv.codec.encoder.motion.regions.hints import Hints
from mcwv.codec.encoder.motion.regions.leaf_search import find_leaf
from mcwv.codec.encoder.motion.regions.matcher import Matcher, forked_matcher
from mcwv.codec.encoder.motion.regions.matching import standing_cost
from mcwv.codec.encoder.motion.regions.trials import (
    STATE_TYPE,
    TRIAL_FIELDS,
    Search,
    leaf_of,
    record,
    worth,
)
from mcwv.codec.encoder.search.cost import THETA
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.motion.cells import NO_CELL
from mcwv.codec.motion.partition import ROOT, SIZES, Block, Partition, paint
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.range_coder import COUNT, LEARN, bit_counter, forked
from mcwv.codec.motion.syntax import code_root, code_split
from mcwv.codec.runtime.jit import helper, kernel
from mcwv.codec.runtime.simd import f32
from mcwv.codec.runtime.wavefront import LAG, Visit, run_wavefront
from mcwv.codec.runtime.workers import Workers

# λ is above the slope, since part of a leaf's gain does not survive quantisation.
_LAMBDA_SCALE = 1.2

# A block whose parts are being searched, with its best leaf.
_NODE = np.dtype(
    [
        ("row", np.int64),
        ("column", np.int64),
        ("next_part", np.int64),
        ("failures", np.int64),
        ("bits_if_split", np.float32),
        *TRIAL_FIELDS,  # last, or numba warns that a node is a subtype of a leaf
    ],
    align=True,
)
_NOT_SPLIT = 5


def search_partition(
    matcher: Matcher,
    partition: Partition,
    hints: Hints,
    slope: float,
    effort: Effort,
    workers: Workers | None = None,
) -> None:
    """Choose or improve `partition`, where a bit is worth `slope` of squared error.

    An `effort` that asks for a wavefront needs `workers`.
    """
    state = np.zeros(1, STATE_TYPE)[0]
    state["lambda_"], matcher.state["theta"] = _LAMBDA_SCALE * slope, THETA * slope
    for name in vars(effort).keys() & set(STATE_TYPE.names or ()):
        state[name] = getattr(effort, name)
    matcher.state["probe"] = effort.probe
    least_cells = effort.least_side // int(matcher.job.tiles["cell_size"])
    state["least_size"] = max(least_cells.bit_length() - 1, 0)
    search = Search(matcher, partition, bit_counter(PRIORS), hints, partition.cells.copy(), state)
    rows, columns = (-(-length // ROOT) for length in partition.cells.shape)
    if workers and effort.wavefront:
        _search_in_wave(search, rows, columns, workers)
    else:
        _search(search, np.zeros(SIZES + 1, _NODE), (0, rows), (0, columns))


def _search_in_wave(search: Search, rows: int, columns: int, workers: Workers) -> None:
    """A row of roots prices its bits by the contexts that the row above had as it got under way."""
    counters = {0: search.counter}

    def new_visit() -> Visit:
        matcher, nodes = forked_matcher(search.matcher), np.zeros(SIZES + 1, _NODE)
        own = search._replace(matcher=matcher, state=np.array([search.state])[0])

        def visit(row: int, column: int) -> None:
            _search(
                own._replace(counter=counters[row]), nodes, (row, row + 1), (column, column + 1)
            )
            if column + 1 == min(LAG, columns):
                counters[row + 1] = forked(counters[row])

        return visit

    run_wavefront(rows, columns, new_visit, workers)


@helper
def _split_bits(search: Search, block: Block, split: int) -> float:
    search.counter.state.bits = 0
    code_split(search.counter, search.partition, block, split)
    return f32(search.counter.state.bits)


@helper
def _enter(search: Search, nodes: np.ndarray, block: Block) -> None:
    """Paint a block with its best leaf, and decide whether to try splitting it."""
    state, best = search.state, search.state.best
    node, parent = nodes[block.size], nodes[block.size + 1]
    find_leaf(search, block, parent.cell)
    paint(search.partition, block, leaf_of(best))
    node.row, node.column = block.row, block.column
    record(node, leaf_of(best), best.distortion, best.bits + _split_bits(search, block, 0))
    node.bits_if_split = _split_bits(search, block, 1)
    node.failures = parent.failures + 1 if best.cell == parent.cell else 0
    promising = worth(search, best.distortion, state.least_to_split)
    possible = block.size > state.least_size and node.failures < state.persistence
    node.next_part = 0 if promising and possible else _NOT_SPLIT


@helper
def _leave(search: Search, nodes: np.ndarray, size: int) -> None:
    """Keep a block's parts or go back to its leaf, and charge the bits to its parent."""
    node = nodes[size]
    block, bits = Block(node.row, node.column, size), node.bits
    if node.next_part != _NOT_SPLIT:
        distortion = standing_cost(search.matcher, search.partition.cells, block)
        if distortion + search.state.lambda_ * (node.bits_if_split - node.bits) < node.distortion:
            bits = node.bits_if_split
        else:
            paint(search.partition, block, leaf_of(node))
    nodes[size + 1].bits_if_split += bits


@helper
def _search_root(search: Search, nodes: np.ndarray, top: int, left: int) -> None:
    """Walk one quadtree depth first. `nodes` is the stack, with an entry for each size."""
    rows, columns = search.partition.cells.shape
    nodes[SIZES].cell = NO_CELL
    size = SIZES - 1
    _enter(search, nodes, Block(top, left, size))
    while size < SIZES:
        node = nodes[size]
        if node.next_part >= 4:
            _leave(search, nodes, size)
            size += 1
            continue
        row = node.row + (node.next_part >> 1 << size - 1)
        column = node.column + ((node.next_part & 1) << size - 1)
        node.next_part += 1
        if row < rows and column < columns:
            size -= 1
            _enter(search, nodes, Block(row, column, size))


@kernel
def _search(
    search: Search, nodes: np.ndarray, rows: tuple[int, int], columns: tuple[int, int]
) -> None:
    """Search the roots from the first to the end row and column."""
    for top in range(rows[0] * ROOT, rows[1] * ROOT, ROOT):
        for left in range(columns[0] * ROOT, columns[1] * ROOT, ROOT):
            search.counter.state.mode = COUNT
            _search_root(search, nodes, top, left)
            search.counter.state.mode = LEARN
            code_root(search.counter, search.partition, top, left, search.state.candidates)
