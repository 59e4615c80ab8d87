"""What the look-ahead hands to the encoding of one group."""

from dataclasses import dataclass

from mcwv.bitstream.model import StreamHeader
from mcwv.codec.encoder.lookahead.budget import Budget
from mcwv.codec.encoder.lookahead.source import SourceGroup
from mcwv.codec.encoder.search.presets import Preset, preset_for
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.tuning import Tuning, tuning_for


@dataclass(frozen=True)
class GroupTask:
    """All that the encoding of one group depends on."""

    header: StreamHeader
    settings: Settings
    source: SourceGroup
    budget: Budget

    @property
    def preset(self) -> Preset:
        """That of the settings, for this size of picture."""
        return preset_for(self.settings.preset, self.header.source.plane_shapes[0])

    @property
    def tuning(self) -> Tuning:
        """That of the settings, for this size of picture."""
        return tuning_for(self.settings.tune, self.header.source)
