import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from arsim_core.base import workers_for


def test_results_come_in_order_and_the_progress_never_goes_back():
    shares = []
    with workers_for(progress=shares.append) as workers:
        first, second = workers.stages(2)
        assert list(first.map(abs, range(0, -50, -1))) == list(range(50))
        assert shares[-1] == 0.5
        list(second.unmetered.map(abs, range(5)))
        first.poll()
        assert shares[-1] == 0.5
        list(second.map(abs, range(5)))
    assert shares == sorted(shares) and shares[-1] == 1


def test_a_cancel_leaves_the_remaining_items_alone():
    done = []

    def cancel(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), workers_for(progress=cancel) as workers:
        list(workers.map(done.append, range(10_000)))
    assert 0 < len(done) < 1000


def test_a_cancel_ends_a_loop_on_the_callers_thread():
    done = []

    def cancel_after_three(share):
        if len(done) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), workers_for(progress=cancel_after_three) as workers:
        done.extend(workers.polled(range(10)))
    assert done == [0, 1, 2]


def test_the_callers_executor_does_the_work_and_stays_open():
    with ThreadPoolExecutor(1, thread_name_prefix="own") as executor:
        with workers_for(executor) as workers:
            (name,) = workers.map(lambda _: threading.current_thread().name, [0])
        assert name.startswith("own") and executor.submit(abs, -1).result() == 1
