"""The state of a partition's search, and trying one leaf against the best so far."""

from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.encoder.motion.regions.hints import Hints
from mcwv.codec.encoder.motion.regions.matcher import Matcher
from mcwv.codec.encoder.motion.regions.matching import accept_trial, trial_cost
from mcwv.codec.motion.candidates import CANDIDATES, can_start
from mcwv.codec.motion.partition import EXPLICIT, Block, Leaf, Partition
from mcwv.codec.motion.range_coder import Coder
from mcwv.codec.motion.syntax import code_leaf
from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.runtime.simd import f32

# A leaf and its cost.
TRIAL_FIELDS = [
    ("mode", np.int64),
    ("candidate", np.int64),
    ("cell", np.int64),
    ("distortion", np.float32),
    ("bits", np.float32),
]
_TRIAL = np.dtype(TRIAL_FIELDS, align=True)
# The bits of an explicit cell that its candidate cannot give.
_IMPOSSIBLE = 1e6
STATE_TYPE = np.dtype(
    [
        ("candidates", np.int64, CANDIDATES),
        ("best", _TRIAL),
        ("leader", _TRIAL),  # the trial that the next must beat
        ("lambda_", np.float32),
        ("least_to_search", np.float32),
        ("least_to_split", np.float32),
        ("per_tile", np.float32),
        ("patience", np.float32),
        ("whole_pixels", np.int64),
        ("finest_step", np.int64),
        ("rounds", np.int64),
        ("least_size", np.int64),
        ("persistence", np.int64),
        ("vectors_only", np.int64),
        ("all_variants", np.int64),
        ("merges", np.int64),
        ("count", np.int64),  # of the distinct candidates
    ],
    align=True,
)


class Search(NamedTuple):
    """All that the search of one partition works on. `state` is a STATE_TYPE record.

    `earlier` holds the cells as they were before this pass.
    """

    matcher: Matcher
    partition: Partition
    counter: Coder
    hints: Hints
    earlier: np.ndarray
    state: Any


@inline
def record(trial: Any, leaf: Leaf, distortion: float, bits: float) -> None:
    """Note a leaf and its cost in a record that has TRIAL_FIELDS."""
    trial.mode, trial.candidate, trial.cell = leaf
    trial.distortion, trial.bits = distortion, bits


@inline
def leaf_of(trial: Any) -> Leaf:
    """The leaf that a record holds."""
    return Leaf(trial.mode, trial.candidate, trial.cell)


@inline
def offer_leader(state: Any) -> None:
    """Make the leader the best leaf, if it is."""
    best, leader = state.best, state.leader
    if leader.distortion + state.lambda_ * (leader.bits - best.bits) < best.distortion:
        record(best, leaf_of(leader), leader.distortion, leader.bits)


@helper
def leaf_bits(search: Search, block: Block, leaf: Leaf) -> float:
    """What a leaf takes to code."""
    if leaf.mode == EXPLICIT and not can_start(
        search.partition, search.state.candidates[leaf.candidate], leaf.cell
    ):
        return f32(_IMPOSSIBLE)
    search.counter.state.bits = 0
    code_leaf(search.counter, search.partition, block, search.state.candidates, leaf)
    return f32(search.counter.state.bits)


@helper
def challenge(search: Search, block: Block, leaf: Leaf) -> bool:
    """Try a leaf in the open block, and make it the leader if it wins."""
    state, leader = search.state, search.state.leader
    if leaf.cell == leader.cell:
        return False
    bits = leaf_bits(search, block, leaf)
    handicap = state.lambda_ * (bits - leader.bits)
    if handicap >= leader.distortion:
        return False
    distortion = trial_cost(search.matcher, leaf.cell, handicap, state.lambda_ * state.patience)
    if distortion + handicap >= leader.distortion:
        return False
    record(leader, leaf, distortion, bits)
    accept_trial(search.matcher)
    return True


@inline
def vary(search: Search, block: Block, cell: int) -> bool:
    """Challenge the leader with an explicit cell from its own candidate."""
    return challenge(search, block, Leaf(EXPLICIT, search.state.leader.candidate, cell))


@inline
def worth(search: Search, distortion: float, least_bits: float) -> bool:
    """Whether the open block's residual costs enough for more search to pay."""
    state = search.state
    return distortion > state.lambda_ * (least_bits + state.per_tile * search.matcher.state.count)
