"""Study files."""

import numpy as np
import pytest

from emulant.errors import EmulantWarning, InputError
from emulant.io import read_study
from emulant.io.study_writing import study_text
from emulant.regions import Box, Categorical, Discrete, Integer, Real
from emulant.regions.assembly import constraints_in, inputs_in

STUDY = """\
constraints = ["depth + plies <= 15"]

[inputs]
depth = [0, 10]
rate = { range = [0.01, 100], log = true }
plies = { range = [2, 12], integer = true }
mesh = { values = [1, 2, 5] }
material = { categories = ["steel", "alu", "ti"] }

[outputs]
cost = "minimize"
stress = { max = 250 }
life = { goal = "maximize", min = 3, max = 9 }
heat = "predict"
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return read_study("study.toml")

    return call


def test_a_study_gives_its_region_objectives_and_limits(read):
    study = read(STUDY)
    assert inputs_in(study.region) == {
        "depth": Real(0, 10),
        "rate": Real(0.01, 100, log=True),
        "plies": Integer(2, 12),
        "mesh": Discrete([1, 2, 5]),
        "material": Categorical(["steel", "alu", "ti"]),
    }
    assert study.region.contains([[3, 1, 12, 5, 2], [3.1, 1, 12, 5, 2]]).tolist() == [True, False]
    assert study.objectives == {"cost": "minimize", "life": "maximize"}
    assert study.limits == {"stress": (None, 250), "life": (3, 9)}
    np.testing.assert_equal(
        study.scores([[7, 260, 4, 0], [np.nan] * 4]), [[7, -4, 10, -1, -5], [np.nan] * 5]
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_that_was_saved_on_windows(read, encoding):
    text = '[inputs]\r\n"\xb5 (m)" = [0, 1]\r\n'
    assert isinstance(read(text, encoding).region, Box)
    assert read(text, encoding).input_names == ("\xb5 (m)",)
    with pytest.warns(EmulantWarning, match="Windows-1252"):
        assert read(text, "cp1252").input_names == ("\xb5 (m)",)


def test_what_is_written_is_read_back(read):
    inputs = {
        "wall (mm)": Real(1e-20, 1e30, log=True),
        "a.b": Integer(1, 10**6, log=True),
        "\xe9": Discrete([0.1, 2]),
        'say "x"': Categorical(["01", "1", "NA", "=1+1", 'a"\\b', "\U0001f600"]),
    }
    study = read(study_text(inputs, ['say "x" != "NA"'], {"y z": "maximize"}))
    assert inputs_in(study.region) == inputs
    assert constraints_in(study.region) == ['say "x" != "NA"']
    assert study.objectives == {"y z": "maximize"}


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("[inputs]", "[input]", "'input' is not a valid key; the nearest is 'inputs'"),
        ("[outputs]", "[objectives]", "the nearest is 'outputs'"),
        (
            "integer =",
            "intger =",
            "inputs.plies: 'intger' is not a valid key; the nearest is 'integer'",
        ),
        (
            "values =",
            "levels =",
            "inputs.mesh: 'levels' is not a valid key; the nearest is 'values'",
        ),
        (
            "max = 250",
            "upper = 250",
            "outputs.stress: 'upper' is not a valid key; the nearest is 'max'",
        ),
        (
            '"minimize"',
            '"minimise"',
            "outputs.cost: 'minimise' is not a goal; the nearest is 'minimize'",
        ),
        ('"minimize"', "[1]", "outputs.cost: it is [1], but must be"),
        ("depth + plies", "depth + plys", "the nearest is 'plies'"),
        ("depth + plies", "stress", "is on an output; under [outputs], write stress = { max"),
        ("<= 15", "<= 1", "the region is empty"),
        ("[0, 10]", "[10, 0]", "inputs.depth: the range [10, 0] must rise"),
        ("[0, 10]", "[1, 2, 5]", "for levels, write { values"),
        ("[0, 10]", '["a", "b"]', "for labels, write { categories"),
        ("[0, 10]", '[0, "10"]', "without quotes"),
        ("[0, 10]", "[0, inf]", "needs a finite number"),
        ("[0, 10]", f"[0, 1{'0' * 400}]", "needs a finite number"),
        ("[0, 10]", f"[0, 1{'0' * 5000}]", "not valid TOML"),
        ("[0, 10]", "5", "inputs.depth: it is 5, but must be like"),
        ("[0, 10]", "[0, .5]", "(at line 4, column 13), in 'depth = [0, .5]'"),
        ("[0, 10]", "[" * 5000, "nested too deeply"),
        ("depth = ", "a." * 5000 + "b = ", "nested too deeply"),
        ("rate = ", "flow.rate = ", 'write a name with a dot as "flow.rate"'),
        ("[0.01, 100]", "[0, 100]", "inputs.rate: Real on a log scale needs positive"),
        ("[2, 12]", "[2.5, 12]", "inputs.plies: the lower bound of Integer must be a whole"),
        ("log = true", 'log = "yes"', "inputs.rate: log must be true or false"),
        ("[1, 2, 5]", "[1, 2], integer = true", "integer does not go with values"),
        ("[1, 2, 5]", "[1, 2], range = [1, 2]", "exactly one of the keys"),
        ('"alu"', '"steel"', "inputs.material: Categorical has the label 'steel' 2 times"),
        ('"alu"', '"alu "', "inputs.material: the label 'alu ' must be"),
        ('"alu"', "1.10", "put each label in quotes"),
        ("heat =", "mesh =", "outputs.mesh: it is an input too"),
        ("min = 3", "min = 30", "outputs.life: min must be below max"),
        ('heat = "predict"', 'constraints = ["a < 1"]', "move it to the top of the file"),
        (STUDY, "", "it has no inputs"),
        (STUDY, "\0\1\2 binary", "it is not text"),
        (STUDY, "#" * 2**21, "too large"),
    ],
    ids=lambda value: ascii(value[:16]),
)
def test_a_mistake_gets_one_line_that_names_its_key(read, right, wrong, words):
    with pytest.raises(InputError) as caught:
        read(STUDY.replace(right, wrong))
    message = str(caught.value)
    assert message.startswith("study.toml: ")
    assert words in message
    assert "\n" not in message
    assert len(message) < 300
