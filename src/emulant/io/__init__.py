"""Tables and studies in files.

`reading` takes a file through these steps:

    decoding.py, splitting.py   from bytes to `rows` of cells; for a workbook, workbooks.py does
                                that, with the help of workbook_process.py
    layout.py                   finds the names, and joins.py refuses a second table
    runs.py                     chooses the rows that are runs, and summaries.py finds totals
    columns.py                  turns cells into numbers, as numbers.py reads each
    categories.py               keeps columns of labels as text throughout
    table.py                    the result, and identifiers.py its columns that only number the runs

`writing` writes a table, and `formulas` keeps a spreadsheet from running its text.

`study` holds what a study file says. `study_reading` and `study_writing` know its TOML.
"""

from emulant.io.reading import read_table
from emulant.io.study import Output, StudyFile
from emulant.io.study_reading import read_study
from emulant.io.table import Table
from emulant.io.writing import write_table

__all__ = ["Output", "StudyFile", "Table", "read_study", "read_table", "write_table"]
