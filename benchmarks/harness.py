"""Timing against rivals that each live in a process of their own.

The contenders take turns, round after round, so that a machine whose speed drifts slows all of
them alike. A ratio is that of the median times.
"""

import multiprocessing
import re
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

# Long enough for the last contender's idle threads to stop spinning.
PAUSE = 0.15

_call = None


def _set_up(task, arguments):
    global _call
    _call = task(*arguments)


def _time(repeats):
    start = time.perf_counter()
    for _ in range(repeats):
        _call()
    return (time.perf_counter() - start) / repeats


def _result():
    return _call()


def fresh_process():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def run_once(task, *arguments):
    """Return the result of a rival's call."""
    with fresh_process() as process:
        process.submit(_set_up, task, arguments).result()
        return process.submit(_result).result()


def _timed_result():
    start = time.perf_counter()
    return _call(), time.perf_counter() - start


def run_timed(task, *arguments):
    """Return the result of a rival's call, and its seconds."""
    with fresh_process() as process:
        process.submit(_set_up, task, arguments).result()
        return process.submit(_timed_result).result()


def _status(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def added_memory(call):
    """Return the most resident bytes that the call adds, and its time."""
    Path("/proc/self/clear_refs").write_text("5")
    before, start = _status("VmRSS"), time.perf_counter()
    call()
    return _status("VmHWM") - before, time.perf_counter() - start


def measured(function, *arguments):
    with fresh_process() as process:
        return process.submit(function, *arguments).result()


def race(benchmark, ours, rivals, rounds, repeats):
    """Return the median seconds a call of ours and of each rival, given as (task, *arguments)."""
    processes = {name: fresh_process() for name in rivals}
    times = {name: [] for name in rivals}

    def rivals_turn():
        for name, process in processes.items():
            time.sleep(PAUSE)
            times[name].append(process.submit(_time, repeats).result())
        time.sleep(PAUSE)

    def our_turn():
        for _ in range(repeats):
            ours()

    try:
        for name, (task, *arguments) in rivals.items():
            processes[name].submit(_set_up, task, arguments).result()
        benchmark.pedantic(our_turn, setup=rivals_turn, rounds=rounds, warmup_rounds=1)
    finally:
        for process in processes.values():
            process.shutdown()
    medians = {name: statistics.median(values[1:]) for name, values in times.items()}
    medians["emulant"] = benchmark.stats.stats.median / repeats
    benchmark.extra_info.update(repeats=repeats, seconds=medians)
    return medians
