"""The targets of the accuracy suite, for the development and the held-out cases apart."""

import pytest

from benchmarks.accuracy.codes import DATA
from benchmarks.accuracy.comparison import against_peer, against_released, paired, time_ratio
from benchmarks.accuracy.contenders import PEERS, Current, Released
from benchmarks.accuracy.runner import scores
from benchmarks.accuracy.suite import PARTS, cases

# A ratio of times moves by about this much between runs.
TIMING_NOISE = 1.15


@pytest.fixture(scope="module", params=PARTS)
def chosen(request):
    if not DATA.exists():
        pytest.skip("the outside data sets are not beside the checkout")
    return cases(request.param)


@pytest.fixture(scope="module")
def ours(chosen):
    return list(scores(Current(), chosen))


def check(rows, report):
    for row in rows:
        report(str(row))
    assert rows
    assert [row.measure for row in rows if not row.met] == []


def test_against_the_released_model(chosen, ours, report):
    check(against_released(paired(chosen, ours, scores(Released(), chosen))), report)


@pytest.mark.parametrize("peer", PEERS)
def test_lead_over_a_peer(peer, chosen, ours, report):
    pairs = paired(chosen, ours, scores(PEERS[peer], chosen))
    report(f"it answers in {len(pairs)} of {len(chosen)} cases")
    check(against_peer(pairs), report)


def test_plain_kriging_is_no_slower(report, tmp_path, monkeypatch):
    # An empty cache, so that both are timed on the machine as it is now.
    monkeypatch.setenv("EMULANT_ACCURACY_CACHE", str(tmp_path))
    chosen = cases("development")
    pairs = paired(chosen, scores(Current("Kriging"), chosen), scores(Released("Kriging"), chosen))
    report(f"{time_ratio(pairs):.2f} of the released time")
    assert time_ratio(pairs) <= TIMING_NOISE
