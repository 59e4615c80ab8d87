"""Lifting a group and coding its temporal subbands, as deep as a slope needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mcwv.codec.encoder.lookahead.source import SourceGroup
from mcwv.codec.encoder.rate.allocation import RatedUnits
from mcwv.codec.encoder.rate.error_model import BlockErrors
from mcwv.codec.encoder.rate.importance import QualityModel, plane_weights
from mcwv.codec.encoder.rate.responses import Responses
from mcwv.codec.encoder.search.rate_model import NOTHING, RateCurve
from mcwv.codec.encoder.texture.blocks import CodedPlane, encode_plane
from mcwv.codec.encoder.texture.sample import transformed
from mcwv.codec.encoder.texture.window import lift
from mcwv.codec.encoder.tuning import Tuning
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.codec.temporal.filters import TemporalFilter
from mcwv.codec.temporal.planes import sampling_of


@dataclass(frozen=True)
class SubbandCoder:
    """Codes the group `source`. The middle of its rates is at `slope`.

    Subbands are coded as they leave the window, so their depth follows from the `expected` curves
    of their planes. Their final weights follow from the true ones.
    """

    source: SourceGroup
    texture: TextureCoding
    lifting: TemporalFilter
    responses: Responses
    expected: list[list[RateCurve]]
    slope: float
    tuning: Tuning

    def curve(self) -> RateCurve:
        """The whole group's expected curve."""
        weighted = (self.expected[f][i].weighted(w) for (f, i), w in np.ndenumerate(self._weights))
        return sum(weighted, NOTHING)

    def code(
        self, least_slope: float, workers: Workers
    ) -> tuple[list[RatedUnits], list[BlockErrors]]:
        """Every plane's code-blocks, with gains weighted for the allocation, and their errors."""
        header, take = self.texture.header, partial(self._encode, least_slope)
        kind = sampling_of(header.source), header.lossless
        curves, coded = zip(
            *lift(self.lifting, self.source.planes, take, kind, workers), strict=True
        )
        importance = self._model(curves).importance(self.slope)
        factors = np.outer(importance.weights[0], self._plane_weights(curves)) / self._weights
        rated = [
            importance.reweighted(
                replace(blocks, gains=blocks.gains * factors[frame, index]), frame
            )
            for frame, planes in enumerate(coded)
            for index, blocks in enumerate(planes)
        ]
        return rated, [blocks.errors for planes in coded for blocks in planes]

    def _encode(
        self, least_slope: float, frame: int, planes: list[np.ndarray]
    ) -> tuple[list[RateCurve], list[CodedPlane]]:
        curves = transformed(self.texture, frame, planes)
        detail = self.responses.details[frame] * self.tuning.detail
        return curves, [
            encode_plane(self.texture, plane, frame, index, weight, least_slope, detail)
            for index, (plane, weight) in enumerate(zip(planes, self._weights[frame], strict=True))
        ]

    @cached_property
    def _weights(self) -> np.ndarray:
        """[subband, plane]: what squared errors are expected to count for."""
        importance = self._model(self.expected).importance(self.slope)
        return np.outer(importance.weights[0], self._plane_weights(self.expected))

    def _plane_weights(self, curves: Sequence[list[RateCurve]]) -> np.ndarray:
        return plane_weights(
            self.source.video, curves, self.responses.gains, self.slope, self.tuning
        )

    def _model(self, curves: Sequence[list[RateCurve]]) -> QualityModel:
        video, luma = self.source.video, [planes[0] for planes in curves]
        return QualityModel(
            self.responses.matrix,
            luma,
            video.width * video.height,
            self.source.continuity.cuts,
            self.lifting.hierarchy.ends,
            self.tuning,
        )
