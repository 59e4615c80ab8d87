"""The priors are part of the format, so its page must state them."""

from pathlib import Path

from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.syntax import LAYOUT

PAGE = Path(__file__).parents[3] / "docs/format/motion.md"


def test_the_page_gives_the_codes_prior_for_every_context():
    table = PAGE.read_text("utf-8").split("### Priors")[1].split("```")[1]
    assert [int(word) for word in table.split()] == PRIORS.tolist()
    assert len(PRIORS) == LAYOUT.end
