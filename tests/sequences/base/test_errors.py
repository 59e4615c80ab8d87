import threading
from concurrent.futures import ThreadPoolExecutor

from mcwv.codec.runtime.workers import Workers
from mcwv.sequences.base.errors import listening, warn


def test_the_notices_of_concurrent_calls_and_of_their_workers_do_not_mix():
    together = threading.Barrier(2, timeout=60)

    def call(name):
        with listening() as notices, Workers(2) as workers:
            together.wait()
            warn(name)
            workers.submit(warn, f"{name}'s worker").result()
            together.wait()
        return [notice.message for notice in notices]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(call, "ab")) == [["a", "a's worker"], ["b", "b's worker"]]
