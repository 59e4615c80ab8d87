import pytest

from mcwv.cli.compiling import compiling_on_all_cores, watching_kernels
from mcwv.codec.encoder import precompile
from mcwv.codec.encoder.motion.regions import search
from mcwv.codec.runtime import MISS_LISTENERS
from tests.codec.test_round_trip import encoded, frames_of


def test_the_search_is_compiled_for_the_arguments_that_an_encode_gives_it():
    encoded(*frames_of(count=3))
    signatures = list(search._search.signatures)
    precompile._JOBS[0]()
    assert search._search.signatures == signatures


@pytest.mark.parametrize("misses", [0, 2])
def test_other_processes_compile_once_and_only_after_a_miss(misses, monkeypatch):
    seen, others = [], set(MISS_LISTENERS)
    monkeypatch.setattr(precompile, "precompile", lambda started: started("theirs"))
    with watching_kernels(seen.append), compiling_on_all_cores():
        for listener in [*set(MISS_LISTENERS) - others] * misses:
            listener("ours")
    assert (seen.count("ours"), seen.count("theirs")) == (misses, bool(misses))
