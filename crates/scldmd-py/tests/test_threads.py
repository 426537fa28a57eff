"""The GIL, Ctrl-C and forks."""

import _thread
import multiprocessing
import threading
import time

import numpy as np
import pytest

from scldmd import SCLDMD


def test_another_thread_interrupts_a_fit_and_the_work_stops():
    # Six random walks take many seconds to search. The timer can fire only if the GIL is free.
    x = np.random.default_rng(0).normal(size=(20_000, 6)).cumsum(axis=0)
    estimator, timer = SCLDMD(), threading.Timer(0.2, _thread.interrupt_main)
    start = time.monotonic()
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            estimator.fit(np.sin(x / 30), 0.1, x[::-1, :2])
    finally:
        timer.cancel()
    assert time.monotonic() - start < 2
    assert not hasattr(estimator, "summary_")

    before = time.process_time()
    while True:
        used = time.process_time()
        time.sleep(0.3)
        if time.process_time() - used < 0.002:
            break
        assert time.process_time() - before < 2, "the fit is still running"


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork")
def test_a_forked_child_has_threads(model, logs):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(model.score, [logs]).get(timeout=30) == model.score(logs)
