"""Tables and studies in files.

`reading` takes a file through these steps: `decoding` and `splitting`, or `workbooks`, give `rows`
of cells; `layout` finds the names; `joins` refuses a second table; `runs` and `summaries` choose
the runs; `columns` turns their cells into `numbers`. The result is a `table`, with its `labels`.
Columns of `categories` stay text throughout. `writing` writes a table that holds no `formulas`.

A `study` is a simulator's inputs and outputs. `study_reading` and `study_writing` know its TOML.
"""

from emulant.io.reading import read_table
from emulant.io.study import Output, StudyFile
from emulant.io.study_reading import read_study
from emulant.io.table import Table
from emulant.io.writing import write_table

__all__ = ["Output", "StudyFile", "Table", "read_study", "read_table", "write_table"]
