"""emulant run, with real programs."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

import emulant as em
from tests.cli.helpers import is_running, rows, script
from tests.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("always::emulant.EmulantWarning")

RUN = "run study.toml -o results.csv"


def study(inputs="x = [0, 1]", outputs='y = "minimize"'):
    Path("study.toml").write_text(f"[inputs]\n{inputs}\n[outputs]\n{outputs}\n")


def results():
    return rows(Path("results.csv").read_text())


def test_it_finds_the_best_run_within_a_limit(emulant):
    study(
        'x = [0, 1]\nn = { range = [1, 4], integer = true }\nkind = { categories = ["a", "b"] }',
        'gain = "maximize"\nload = { max = 0.6 }',
    )
    formula = 'print "gain=" x - (n - 3)^2 / 9 - (kind == "a"); print "load=" x'
    command = f"awk -v x={{x}} -v n={{n}} -v kind={{kind}} 'BEGIN {{ {formula} }}'"
    out, err = emulant(f"{RUN} --max-runs 22 -- {command}")
    (best,) = rows(out)
    assert (best["n"], best["kind"]) == ("3", "b")
    assert 0.58 < float(best["gain"]) <= 0.6
    assert best | {"status": "ok"} in results()
    assert f"Best so far: gain={float(best['gain']):.6g}, in run {best['run']}." in err
    assert "[22/22] Run 22 gave gain=" in err
    assert Path(f"results.csv.runs/{best['run']:0>4}/stdout.txt").read_text().startswith("gain=")
    before = Path("results.csv").read_text()
    assert emulant(f"{RUN} --max-runs 22 -- false")[0] == out
    assert Path("results.csv").read_text() == before


@pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")
def test_the_example_optimises_an_amplifier(emulant):
    shutil.copytree(ROOT / "examples" / "amplifier", ".", dirs_exist_ok=True)
    options = "--max-runs 20 --template amplifier.cir"
    (best,) = rows(emulant(f"{RUN} {options} -- ngspice -b amplifier.cir")[0])
    assert {run["status"] for run in results()} == {"ok"}
    assert float(best["bandwidth"]) >= 2
    assert float(best["power"]) <= 20
    # Longer searches reach 36.1 dB.
    assert 33 < float(best["gain"]) < 37


def test_two_objectives_give_the_front(emulant):
    study("x = { values = [1, 2, 3, 4] }", 'y = "minimize"\nz = "maximize"')
    script("sim", 'echo "{\\"y\\": $1, \\"z\\": $(($1 * (6 - $1)))}"')
    out, err = emulant(f"{RUN} --json -- ./sim {{x}}")
    assert sorted(run["x"] for run in json.loads(out)) == [1, 2, 3]
    assert "Every point of the region has been run" in err


def test_outputs_to_predict_give_a_model_that_builds_on_old_runs(emulant):
    study(outputs='y = "predict"')
    Path("old.csv").write_text("Y;X\n0,25;0,5\n1;1\ndiverged;0,9\n")
    command = "awk 'BEGIN { print \"y=\" {x}^2 }'"
    assert "coverage" in emulant(f"{RUN} --max-runs 7 --existing old.csv -- {command}")[0]
    model = em.load("results.csv.runs/model.emulant")
    assert model.predict([[0.3]]).item() == pytest.approx(0.09, abs=0.01)
    assert (len(results()), len(model.leave_one_out()[0])) == (7, 9)
    emulant("fit results.csv --study study.toml")


def test_a_value_is_one_argument_whatever_it_holds(emulant):
    labels = ["two words", 'it\'s "x"', "{run}", "--help", "$(touch {here}/oops); *", "=1", "01"]
    study(f"kind = {{ categories = {json.dumps(labels)} }}")
    script("sim", 'printf "%s\\n" "$#" "$@" > arguments; echo y=1')
    command = f"{RUN} --workers 3 -- ./sim {{kind}} '' -o --k={{kind}}"
    emulant(command)
    seen = [path.read_text().splitlines() for path in Path().glob("*.runs/*/arguments")]
    assert sorted(seen) == sorted(["4", label, "", "-o", f"--k={label}"] for label in labels)
    assert "Resuming: 7 runs are done" in emulant(command)[1]
    assert len(results()) == 7


def test_templates_a_script_and_an_outputs_file(emulant):
    study("x = { values = [2, 3] }\nstatus = { values = [1] }")
    Path("deck.in.tmpl").write_bytes(b"\xb5 {{x}} {run}\r\n{x}")
    Path("factor").write_text("10")
    Path("sim.py").write_text(
        "import sys\n"
        "x, factor = (int(open(name, 'rb').read().split()[-1]) for name in sys.argv[1:])\n"
        "open('out.json', 'w').write('{\"y\": %d}' % (x * factor))\n"
        "print('y=0')"
    )
    options = "--template deck.in.tmpl --outputs-file out.json"
    err = emulant(f"{RUN} {options} -- {sys.executable} -S sim.py deck.in ./factor")[1]
    assert "no placeholder has status" in err
    assert sorted((run["y"], run["status_"]) for run in results()) == [
        ("20.0", "ok"),
        ("30.0", "ok"),
    ]
    x = results()[0]["x"]
    assert Path("results.csv.runs/0001/deck.in").read_bytes() == b"\xb5 {x} 1\r\n" + x.encode()
    assert json.loads(Path("results.csv.runs/0001/inputs.json").read_text())["x"] == int(x)
    script("job.sh", "echo y={x}")
    emulant("run --study study.toml -o job.tsv --template job.sh -- ./job.sh")
    assert "\t3.0\tok\n" in Path("job.tsv").read_text()


def test_each_failure_has_its_reason_and_leaves_no_process(emulant):
    study('how = { categories = ["exit", "crash", "silent", "hang", "daemon", "noisy", "read"] }')
    script(
        "sim",
        """case $1 in
        exit) echo y=0; echo '=mesh, "bad"' >&2; exit 3;;
        crash) ulimit -c 0; kill -SEGV $$;;
        silent) rm -f ./*;;
        hang) trap '' TERM; (setsid sleep 600 & echo $! > ../../deaf); sleep 600;;
        daemon) sleep 600 & echo $! > ../../daemon; echo y=1;;
        noisy) head -c 3000000 /dev/urandom | tee /dev/stderr; echo; echo y=2;;
        read) cat; echo y=3;;
        esac""",
    )
    emulant(f"{RUN} --workers 7 --timeout 3 -- ./sim {{how}}")
    assert {run["how"]: (run["y"], run["status"]) for run in results()} == {
        "exit": ("", 'failed: exit status 3: =mesh, "bad"'),
        "crash": ("", "failed: killed by signal 11 (Segmentation fault)"),
        "silent": ("", "failed: it did not write its standard output"),
        "hang": ("", "failed: timed out after 3 s"),
        "daemon": ("1.0", "ok"),
        "noisy": ("2.0", "ok"),
        "read": ("3.0", "ok"),
    }
    assert not any(is_running(Path(name).read_text()) for name in ("deaf", "daemon"))


def test_first_runs_that_all_fail_stop_it_with_the_cause(emulant):
    study()
    Path("mesh.dat").write_text("y=1")
    error = emulant(f"{RUN} -- cat mesh.dat", 1)[1].splitlines()[-1]
    for words in ("first 5 runs all failed", "No such file", "results.csv.runs/0001", "./mesh.dat"):
        assert words in error
    assert len(results()) == 5
    os.remove("results.csv")
    emulant(f"{RUN} --max-runs 2 -- cat ./mesh.dat")
    assert [run["run"] for run in results()] == ["6", "7"]
    assert "no value of y" in emulant("run study.toml -o two.csv --max-runs 2 -- true", 1)[1]


def test_quick_failures_do_not_stop_it_while_an_earlier_run_may_succeed(emulant):
    study()
    script("sim", "[ $1 = 1 ] || exit 1\nuntil [ -e ../0008 ]; do sleep 0.05; done; echo y=1")
    emulant(f"{RUN} --max-runs 8 --workers 2 -- ./sim {{run}}")
    assert [run["run"] for run in results() if run["status"] == "ok"] == ["1"]


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("-- ./missing {x}", "the program './missing' was not found"),
        ("-- sim {x}", "write ./sim"),
        ("-- ./study.toml", "is not executable"),
        ("-- ./windows", "cannot be started (No such file or directory); if it is a script"),
        ("-- ./sim {X}", "unknown placeholder '{X}'; the nearest is {x}"),
        ("--template none.in -- ./sim", "none.in: No such file"),
        ("--outputs-file ../out -- ./sim", "would be shared by all runs"),
        ("-o old.csv -- ./sim", "give --existing old.csv"),
        ("-o /dev/null -- ./sim", "not a regular file"),
        ("-o study.toml -- ./sim", "is also being read"),
        ("-- sh -c 'kill -KILL $PPID'", "5 runs in a row were ended from outside"),
    ],
)
def test_a_mistake_stops_it_at_once_and_loses_nothing(emulant, rest, words):
    study()
    script("sim", "echo y=1")
    Path("windows").write_bytes(b"#!/bin/sh\r\necho y=1\r\n")
    Path("windows").chmod(0o755)
    Path("old.csv").write_text("x,y\n0.5,1")
    assert words in emulant(f"{RUN} {rest}", 1)[1].splitlines()[-1]
    assert Path("old.csv").read_text() == "x,y\n0.5,1"
    emulant(f"{RUN} --max-runs 1 -- ./sim")
    assert [run["status"] for run in results()] == ["ok"]


def test_the_program_must_follow_two_dashes(emulant):
    study()
    assert "give the program after --" in emulant("run study.toml ./sim", 2)[1]
    assert "give one study file" in emulant("run -- ./sim", 2)[1]


def test_a_row_that_is_cut_anywhere_is_restored_without_running_again(emulant):
    study("x = { values = [1, 2] }")
    script("sim", "echo >> ../../log; echo y=$1.25")
    command = f"{RUN} -- ./sim {{x}}"
    emulant(command)
    whole = Path("results.csv").read_bytes()
    for lost in range(1, len(whole.splitlines()[-1]) + 1):
        Path("results.csv").write_bytes(whole[:-lost])
        emulant(command)
        assert Path("results.csv").read_bytes() == whole
    assert len(Path("log").read_text()) == 2


def test_a_row_that_the_user_removes_is_run_again(emulant):
    study("x = { values = [1, 2] }\nz = { values = [0] }")
    emulant(f"{RUN} -- echo y={{x}}")
    lines = Path("results.csv").read_text().splitlines()
    Path("results.csv").write_bytes("\r\n".join(lines[:2]).encode("utf-8-sig"))
    study("z = { values = [0] }\nx = { values = [1, 2] }")
    emulant(f"{RUN} -- echo y=1{{x}}")
    new = results()[1]
    assert (new["z"], new["y"]) == ("0", f"1{new['x']}.0")
