"""The six parts of a packet's index. They change nothing that was known before it."""

import numpy as np

from mcwv.codec.decoder.index.bins import decision, number, start
from mcwv.codec.decoder.index.models import AREA, MOTION, Reading, flag, log, score, unit_score
from mcwv.codec.runtime.bits import int64, leading_zeros
from mcwv.codec.runtime.jit import helper, inline, kernel

_NOT_YET, _MAX_STEP, _MAX_PLANES = 255, 5792, 30
_FRAME_CLASSES = 9
# The score of a logit of a half.
_HALF = 32
_UNARY, _ESCAPE_BITS = 24, 13
# A bit plane in steps of a slope; the score that a guess at planes is off by one more; how often.
_PLANE, _FURTHER_OFF, _MAX_MISS = 32, -4 * _HALF, 255


@inline
def _is_motion(reading: Reading, unit: int) -> int:
    return int64(reading.known.features[np.uint64(unit), MOTION])


@inline
def _include_motion(reading: Reading, included: np.ndarray) -> int:
    """Mark the members that have bytes, as far as that is known. Motion comes first: how much?"""
    members, count, fresh = reading.packet.members, 0, 0
    for place in range(len(members)):
        included[place] = reading.known.entry[np.uint64(members[place])] != _NOT_YET
    while count < len(members) and _is_motion(reading, members[count]):
        count, fresh = count + 1, fresh + 1 - included[count]
    logit = number(reading.bins, 1) if fresh else 0
    for place in range(count):
        if not included[place]:
            included[place] = decision(reading.bins, logit * _HALF)
    return count


@inline
def _include_blocks(
    reading: Reading, blocks: np.ndarray, included: np.ndarray, densities: np.ndarray
) -> None:
    """The even ones, and then the odd ones between them."""
    known, weights, present, density = reading.known, reading.weights, 0, 0
    for place in range(len(blocks)):
        present |= 1 - included[place] << known.frame_class[np.uint64(blocks[place])]
    for kind in range(_FRAME_CLASSES):
        density += number(reading.bins, 1) if present >> kind & 1 else 0
        densities[kind] = score(weights.included_frame, (density,))
    for parity in range(2):
        model = weights.included_beside if parity else weights.included_before
        for place in range(parity, len(blocks), 2):
            if not included[np.uint64(place)]:
                unit = np.uint64(blocks[np.uint64(place)])
                beside = included[np.uint64(place - 1)] if place else 0
                beside += included[np.uint64(place + 1)] if place + 1 < len(blocks) else 0
                own = known.inclusion_scores[unit] + densities[np.uint64(known.frame_class[unit])]
                included[np.uint64(place)] = flag(reading, own + score(model, (beside,)))


@helper
def _included(reading: Reading, units: np.ndarray) -> int:
    """List the members that have bytes by the end of the layer range, and count them."""
    (members, first, _, _, _), known, count = reading.packet, reading.known, 0
    included, densities = reading.queue[: len(members)], reading.queue[len(members) :]
    motion = _include_motion(reading, included)
    _include_blocks(reading, members[motion:], included[motion:], densities)
    for place in range(len(members)):
        if included[place]:
            if count == len(units):
                reading.bins.state.failed = 1
                return 0
            unit, own, count = units[np.uint64(count)], np.uint64(members[place]), count + 1
            unit.number, unit.place, unit.fresh = own, place, known.entry[own] == _NOT_YET
            unit.entry = first if unit.fresh else known.entry[own]
            unit.step, unit.growth, unit.short = (
                known.step[own],
                known.growth[own],
                known.short[own],
            )
    return count


@inline
def _gaps(before: int, place: int, after: int) -> tuple[int, int]:
    return log(place - before - 1), log(after - place - 1)


@helper
def _score_units(reading: Reading, units: np.ndarray) -> None:
    """What each unit's own features add to its models' scores. `score` is for its entry layer."""
    weights, before = reading.weights, -1
    for index in range(len(units)):
        unit, features = units[index], reading.known.features[np.uint64(units[index].number)]
        after = units[index + 1].place if index + 1 < len(units) else len(reading.packet.members)
        gaps, before = _gaps(before, unit.place, after), unit.place
        unit.score = unit_score(weights.earlier, gaps, features)
        unit.as_old = unit_score(weights.steps_old, gaps, features)
        unit.as_new = unit_score(weights.steps_new, gaps, features)


@helper
def _entry_layers(reading: Reading, units: np.ndarray) -> None:
    """From the last layer back, ask of each fresh unit whether it came earlier."""
    packet, listed, count, logit = reading.packet, reading.queue, len(units), 0
    for index in range(count):
        listed[index] = index
    for layer in range(packet.stop - 1, packet.start, -1):
        logit += number(reading.bins, 1)
        kept, before = 0, -1
        for index in range(count):
            unit = units[listed[index]]
            after = units[listed[index + 1]].place if index + 1 < count else len(packet.members)
            gaps, before = _gaps(before, unit.place, after), unit.place
            own = score(reading.weights.earlier_layer, (logit, gaps[0], gaps[1]))
            if unit.fresh and not flag(reading, unit.score + own):
                unit.entry = layer
            else:
                listed[kept], kept = listed[index], kept + 1
        count = kept


@helper
def _binary(reading: Reading, units: np.ndarray, listed: np.ndarray) -> None:
    """Add a number to the `count` of each listed unit, of as many bits as its `score` says."""
    widest = 0
    for index in listed:
        widest = max(widest, units[index].score)
    for bit in range(widest):
        for index in listed:
            if units[index].score > bit:
                units[index].count += decision(reading.bins, 0) << bit


@helper
def _finish_counts(reading: Reading, units: np.ndarray, rising: np.ndarray) -> None:
    """Go on with the counts that are at least 1, at their `score`."""
    for step in range(1, _UNARY):
        own = score(reading.weights.steps_count, (int64(step == 1), log(step), step))
        kept = 0
        for index in rising:
            if flag(reading, units[index].score + own):
                units[index].count, rising[kept], kept = step + 1, index, kept + 1
        rising = rising[:kept]
    for index in rising:
        units[index].score = _ESCAPE_BITS
    _binary(reading, units, rising)


@inline
def _grow(
    reading: Reading, units: np.ndarray, order: np.ndarray, layer: int, means: tuple[int, int]
) -> None:
    """The `count` of steps by which one layer's units grow, less 1 for those that are new."""
    weights, rising, count = reading.weights, reading.queue[len(units) :], 0
    width, before = int64(reading.packet.widths[layer + 1]), int64(reading.packet.widths[layer])
    if_new = score(weights.steps_new_layer, (means[1], width, int64(layer == 0)))
    for index in order:
        unit = units[index]
        new, motion = int64(unit.entry == layer), _is_motion(reading, unit.number)
        size, growth, idle = log(unit.step), log(unit.growth), int64(unit.growth == 0)
        history = means[0], width, before, size, growth, idle, idle & motion
        own = unit.as_new + if_new if new else unit.as_old + score(weights.steps_old_layer, history)
        unit.score = own + score(weights.steps_later, (width, new, size, growth, motion))
        unit.count = flag(reading, own)
        rising[count], count = index, count + unit.count
    _finish_counts(reading, units, rising[:count])


@helper
def _layer_steps(reading: Reading, units: np.ndarray, steps: np.ndarray) -> None:
    """Fill `steps` [unit, layer], whose last layer is the range's."""
    packet, order, count, old_mean, new_mean = reading.packet, reading.queue, 0, 0, 0
    for layer in range(packet.stop):
        old = count
        for index in range(len(units)):
            if units[index].entry == layer:
                order[count], count = index, count + 1
        if layer < packet.start:
            continue
        old_mean += number(reading.bins, 1) if old else 0
        new_mean += number(reading.bins, 1) if count > old else 0
        _grow(reading, units, order[:count], layer, (old_mean, new_mean))
        for place in range(count):
            unit = units[order[place]]
            unit.growth = unit.count + (place >= old)
            reading.bins.state.failed |= unit.step + unit.growth > _MAX_STEP
            unit.step += unit.growth
            steps[order[place], layer - packet.stop] = unit.step


@helper
def _guess_planes(reading: Reading, units: np.ndarray, new: np.ndarray, steps: np.ndarray) -> int:
    """Guess each `new` block's planes. Those that are wrong move to the front, and are counted."""
    known, weights, offset, wrong = reading.known, reading.weights, number(reading.bins, 3), 0
    for index in new:
        unit = units[index]
        slope = reading.packet.middles[unit.entry] - known.log_weights[unit.number] + 4 * offset
        unit.planes = (slope + _PLANE // 2) // _PLANE
        phase, first_layer = slope - _PLANE * unit.planes, int64(unit.entry == 0)
        step = log(max(steps[index, unit.entry - reading.packet.stop], 0))
        area = int64(known.features[unit.number, AREA])
        unit.score = score(weights.planes_more, (phase, step, first_layer))
        if flag(reading, score(weights.planes_differ, (abs(phase), step, area, first_layer))):
            new[wrong], wrong = index, wrong + 1
    return wrong


@helper
def _bit_planes(reading: Reading, units: np.ndarray, steps: np.ndarray) -> None:
    """The bit planes of the fresh blocks."""
    listed, count = reading.queue, 0
    for index in range(len(units)):
        units[index].planes = 1
        listed[count] = index
        count += units[index].fresh and not _is_motion(reading, units[index].number)
    count = _guess_planes(reading, units, listed[:count], steps) if count else 0
    for index in listed[:count]:
        units[index].sign = 1 if flag(reading, units[index].score) else -1
    for _ in range(_MAX_MISS):
        wrong, count = listed[:count], 0
        for index in wrong:
            units[index].planes += units[index].sign
            if decision(reading.bins, _FURTHER_OFF):
                listed[count], count = index, count + 1
    for index in range(len(units)):
        reading.bins.state.failed |= count > 0 or not 1 <= units[index].planes <= _MAX_PLANES


@helper
def _exact_totals(reading: Reading, units: np.ndarray) -> None:
    """Which of the units that grew end short of their last step, and how far."""
    listed, count, state = reading.queue, 0, reading.bins.state
    for motion in 1, 0:
        logit, has_logit = 0, False
        for index in range(len(units)):
            unit = units[index]
            if (
                unit.step > reading.known.step[unit.number]
                and _is_motion(reading, unit.number) == motion
            ):
                logit, has_logit = logit if has_logit else number(reading.bins, 1), True
                state.failed |= unit.short != 0
                if decision(reading.bins, logit * _HALF):
                    unit.count, unit.score = 1, 64 - leading_zeros(max(unit.step - 2, 0))
                    listed[count], count = index, count + 1
    _binary(reading, units, listed[:count])
    for index in listed[:count]:
        units[index].short = units[index].count
        state.failed |= units[index].short >= units[index].step


def new_queue(members: int) -> np.ndarray:
    """Scratch space for a packet of up to so many members."""
    return np.empty(2 * members + _FRAME_CLASSES, np.int64)


@kernel
def read_packet(reading: Reading, units: np.ndarray, steps: np.ndarray) -> int:
    """List a packet's included units, with a row of `steps` for each, and count them.

    The count is -1 if the packet is malformed, or has more of them than there is room for.
    """
    start(reading.bins)
    units = units[: _included(reading, units)]
    for index in range(len(units) * steps.shape[1]):
        steps.flat[index] = 0
    _score_units(reading, units)
    _entry_layers(reading, units)
    _layer_steps(reading, units, steps)
    _bit_planes(reading, units, steps)
    _exact_totals(reading, units)
    return -1 if reading.bins.state.failed else len(units)
