"""Feed damaged files to emulant's readers, and list each kind of fault with a seed that shows it.

Cases run in a child process, so that a crash, a hang or a flood of memory is a finding too.
"""

import argparse
import multiprocessing
import resource
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from pathlib import Path

import scipy.optimize
import scipy.stats  # noqa: F401

import emulant as em
from tests.fuzz.targets import TARGETS

CASE_SECONDS = 5  # of processor time, so that a busy machine finds no false fault
CASE_MEGABYTES = 300  # by which a case may raise the peak of resident memory
ADDRESS_SPACE = 3 << 30  # keeps a flood from harming the machine
SHOWN = 5  # seeds of each kind of fault
OUTCOMES = ("read", "refused")


def _peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _fault(error):
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"


def _work(cases, folder, pipe):
    """Send the outcome of each case, and some words on it."""
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for case in cases:
        peak = _peak_megabytes()
        words = ""
        # The signal has no handler, so it ends the process even within compiled code.
        signal.setitimer(signal.ITIMER_PROF, CASE_SECONDS)
        try:
            outcome = "read" if case.is_accepted(folder) else "refused"
        except BaseException as error:
            outcome = _fault(error)
            words = str(error)[:90]
        signal.setitimer(signal.ITIMER_PROF, 0)
        if _peak_megabytes() > peak + CASE_MEGABYTES:
            outcome = "too much memory"
        pipe.send((outcome, words))


def _outcomes(cases, folder):
    """Yield the outcome of each case, starting another child when one dies."""
    context = multiprocessing.get_context("fork")
    done = 0
    while done < len(cases):
        receiver, sender = context.Pipe(duplex=False)
        child = context.Process(target=_work, args=(cases[done:], folder, sender), daemon=True)
        child.start()
        sender.close()
        try:
            while done < len(cases):
                yield receiver.recv()
                done += 1
        except EOFError:
            child.join()
            is_slow = child.exitcode == -signal.SIGPROF
            yield "too slow" if is_slow else f"crash with status {child.exitcode}", ""
            done += 1
        child.join()


def _fuzz(name, seeds, seconds, folder):
    """Print what some seeds give, stopping early when the time is up. Return the faults' count."""
    deadline = time.monotonic() + seconds
    counts = Counter()
    faults = defaultdict(list)
    batch = 250
    for start in range(0, len(seeds), batch):
        chosen = seeds[start : start + batch]
        cases = [TARGETS[name].case(seed) for seed in chosen]
        for seed, case, (outcome, words) in zip(
            chosen, cases, _outcomes(cases, folder), strict=True
        ):
            counts[outcome if outcome in OUTCOMES else "faults"] += 1
            if outcome not in OUTCOMES:
                faults[outcome].append(f"    seed {seed}: {case.story} {words!r}")
        if time.monotonic() > deadline:
            break
    tally = ", ".join(f"{counts[word]} {word}" for word in (*OUTCOMES, "faults"))
    print(f"{name}: {counts.total()} of {len(seeds)} cases; {tally}")
    for outcome, lines in faults.items():
        print(f"  {outcome}, {len(lines)} times", *lines[:SHOWN], sep="\n")
    sys.stdout.flush()
    return counts["faults"]


def main():
    parser = argparse.ArgumentParser("python -m tests.fuzz", description=__doc__)
    parser.add_argument(
        "targets", nargs="*", help=f"Some of {', '.join(TARGETS)}; by default, all."
    )
    parser.add_argument("--first", type=int, default=0, help="The first seed.")
    parser.add_argument("--count", type=int, help="The cases of each target, in place of its own.")
    parser.add_argument("--seconds", type=float, default=120, help="The time for each target.")
    parser.add_argument("--keep", type=Path, help="Run the first seed alone, in this folder.")
    options = parser.parse_args()
    em.set_num_threads(1)
    names = options.targets or list(TARGETS)
    if options.keep:
        options.keep.mkdir(exist_ok=True)
        case = TARGETS[names[0]].case(options.first)
        print(case.story, "read" if case.is_accepted(options.keep) else "refused")
        return
    faults = 0
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            seeds = range(options.first, options.first + (options.count or TARGETS[name].count))
            faults += _fuzz(name, seeds, options.seconds, Path(folder))
    sys.exit(1 if faults else 0)


if __name__ == "__main__":
    main()
