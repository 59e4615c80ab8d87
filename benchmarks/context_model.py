"""Fit the weights of bitstream/index/context_model.py to some streams, by logistic regression.

Usage: python -m benchmarks.context_model STREAM...

Scores are linear in the weights, so coding an index with one weight set and the rest zero yields
that weight's feature. New weights are a new format, and the old ones must stay for the old.
"""

import io
import json
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np

import mcwv
from mcwv.bitstream.container.layer_ranges import FINE
from mcwv.bitstream.container.packets import code_indexes
from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.container.resolutions import Classifier
from mcwv.bitstream.index.context_model import WEIGHT_BITS, WEIGHTS
from mcwv.bitstream.index.contexts import Context, SourceValues
from mcwv.bitstream.index.decisions import code_layer_range
from mcwv.bitstream.index.flags import SCORE_ONE
from mcwv.bitstream.index.symbols import Symbols

# The cuts of each stream to learn from: a scale, and the share of the stream's bytes.
CUTS = ((1, 1), (1, 0.3), (1, 0.1), (Fraction(1, 2), 0.06))


class Recorder:
    """A `FlagCoder` that only notes what it is given."""

    writes = False  # so densities do not depend on the weights

    def __init__(self):
        self.packets, self.scores, self.values = 1, [], []

    def flags(self, scores, values, packet_of):
        self.scores.append(scores)
        self.values.append(values)
        return values

    def numbers(self, values, order, packet_of):
        return values


def cut_groups(path):
    for scale, share in CUTS:
        selection = mcwv.Selection(scale=Fraction(scale), bytes=int(share * path.stat().st_size))
        mcwv.extract(path, cut := io.BytesIO(), selection, strict=True)
        reader = StreamReader(io.BytesIO(cut.getvalue()))
        yield from ((reader.header, group) for group in reader.items() if len(group.units))


def record(groups, model=None, feature=None):
    """Every decision's score, with only one weight set, and its outcome."""
    weights = {key: dict.fromkeys(row, 0) for key, row in WEIGHTS.items()}
    if model:
        weights[model][feature] = 1 << WEIGHT_BITS
    recorder = Recorder()
    for header, group in groups:
        context = Context(header, [group.plan], [group.thresholds], weights)
        source, classifier = SourceValues(context, [group]), Classifier(context)
        for layer_range in code_indexes(header, [group], FINE)[0].directory.layer_ranges:
            recorder.packets, members = (
                len(layer_range.present.places),
                classifier.members({0: layer_range.present}),
            )
            code_layer_range(
                Symbols(recorder, weights), context, source, members, {0: layer_range.layers}
            )
    return np.concatenate(recorder.scores).astype(np.float32), np.concatenate(recorder.values)


def regression(features, outcomes, importance):
    """Weights in nats, by Newton's method with a slight pull towards zero."""
    weights = np.zeros(features.shape[1])
    for _ in range(12):
        probabilities = (1 + np.tanh(features @ weights / 2)) / 2
        curvature = (features.T * (importance * probabilities * (1 - probabilities))) @ features
        gradient = features.T @ (importance * (outcomes - probabilities)) - weights
        weights += np.linalg.solve(curvature + np.eye(len(weights)), gradient)
    return weights


def fit(groups):
    """Weights under which each group's decisions count inversely to the root of its bytes."""
    fixed, outcomes = record(groups)
    importance = np.concatenate(
        [np.full(len(record([pair])[0]), 100 / pair[1].totals.sum() ** 0.5) for pair in groups]
    )
    fitted = {}
    for family in dict.fromkeys(name.split(".")[0] for name in WEIGHTS):
        rows = {name: row for name, row in WEIGHTS.items() if name.split(".")[0] == family}
        places = [(name, feature) for name, row in rows.items() for feature in row]
        features = np.array([record(groups, *place)[0] - fixed for place in places]).T
        own = features.any(axis=1)
        nats = regression(features[own].astype(float), outcomes[own], importance[own])
        values = iter(
            np.rint(nats / np.log(2) * SCORE_ONE * (1 << WEIGHT_BITS)).astype(int).tolist()
        )
        fitted |= {name: {feature: next(values) for feature in row} for name, row in rows.items()}
    return fitted


if __name__ == "__main__":
    examples = [pair for name in sys.argv[1:] for pair in cut_groups(Path(name))]
    for key, row in fit(examples).items():
        print(f'    "{key}": {json.dumps(row)},')
