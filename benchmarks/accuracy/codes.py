"""Runs of real simulators, read from the data beside the checkout, where each is credited.

No code gives more than three outputs. Of a long series they are an early, a middle and the last
one. Codes with categorical inputs, or with too few runs to leave 20 for testing, are not used.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


@dataclass(frozen=True)
class Code:
    """Where a simulator's runs are, and how many of them are fitted.

    Attributes
    ----------
    path : str
        Under `DATA`, without ".csv".
    inputs : slice
        The columns of the inputs.
    outputs : tuple of str
        An output with replicates, in rows or in columns named `output_rep1` and so on, is averaged.
    n : int
        The number of runs to fit. The others are for testing.
    test_path : str or None
        More runs, used only for testing.
    only : str or None
        Keep only the rows that have this text in the first column.
    """

    path: str
    inputs: slice
    outputs: tuple[str, ...]
    n: int
    test_path: str | None = None
    only: str | None = None

    def read(self, path):
        """Return the distinct sites in one of the code's files, and each output at them."""
        table = np.loadtxt(DATA / f"{path}.csv", delimiter=",", dtype=str)
        header = [name.split("_rep")[0] for name in table[0]]
        rows = table[1:] if self.only is None else table[table[:, 0] == self.only]
        X, site = np.unique(rows[:, self.inputs].astype(float), axis=0, return_inverse=True)
        outputs = {}
        for name in self.outputs:
            values = rows[:, np.equal(header, name)].astype(float).mean(axis=1)
            outputs[name] = np.bincount(site, values) / np.bincount(site)
        return X, outputs


CODES = {
    "al5083_flyer": Code(
        "simulators/al5083_flyer", slice(11), ("s104_V4", "s105_V6", "s106_V10"), 110
    ),
    "ato": Code("simulators/ato", slice(8), ("y",), 80, "simulators/ato_test"),
    "b777_engine": Code("simulators/b777_engine", slice(3), ("thrust", "sfc"), 80),
    "cosmo": Code("studies/cosmo_mf", slice(1, 6), ("k0.4678", "k7.693"), 40, only="0"),
    "genie_climate": Code("studies/genie_climate", slice(33), ("SAT", "MAXPMOC", "SIAREA_S"), 150),
    "humanity": Code(
        "simulators/humanity",
        slice(13),
        ("casualties_day2", "casualties_day4", "casualties_day6"),
        110,
        "simulators/humanity_test",
    ),
    # The test runs are a grid that reaches beyond the fitted ones.
    "irsn5d": Code("simulators/irsn5d", slice(5), ("keff",), 45, "simulators/irsn5d_test"),
    "lgbb": Code("studies/lgbb", slice(3), ("lift", "pitch", "roll"), 100),
    "ocean": Code("studies/ocean", slice(4), ("oxygen",), 100),
    "pbx9501": Code("studies/pbx9501", slice(1, 7), ("d1", "d5", "v5"), 80, only="copper"),
    "sicopolis_ice": Code("studies/sicopolis_ice", slice(5), ("y1900", "y2200", "y2500"), 60),
    "truss": Code("studies/truss", slice(6), ("out_deflection", "out_weight"), 80),
}
