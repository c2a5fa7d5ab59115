# SPDX-License-Identifier: GPL-3.0-or-later
import signal
from types import SimpleNamespace

import pytest
from gnuradio.mzf.sim.workers import Workers


@pytest.fixture(autouse=True)
def usual_handler():
    """A shell's background jobs ignore Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def steps_until_interrupted(at, presses):
    """What a pool's methods began and ended, if Ctrl-C comes inside the one numbered `at`."""
    begun, ended = [], []

    def step(name):
        begun.append(name)
        for _ in range(presses * (len(begun) == at)):
            signal.raise_signal(signal.SIGINT)
        ended.append(name)

    def submit():
        step("submit")
        return SimpleNamespace(result=lambda: step("result"), cancel=lambda: step("cancel"))

    results = Workers(submit, lambda: 1).in_order([()] * 9)
    with pytest.raises(KeyboardInterrupt):
        next(results), next(results), results.close()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return begun, ended


@pytest.mark.parametrize("at", range(1, 8))
def test_ctrl_c_never_strikes_inside_the_pool_where_it_would_leave_a_lock_held(at):
    begun, ended = steps_until_interrupted(at, presses=1)
    assert begun == ended
    assert ended[-1] == "cancel"


def test_a_second_ctrl_c_does_not_wait():
    begun, ended = steps_until_interrupted(3, presses=2)
    assert (begun.count("result"), ended.count("result")) == (1, 0)
