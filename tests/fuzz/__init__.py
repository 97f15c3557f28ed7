"""Seeded damage to every kind of file that emulant reads.

    cases.py       one damaged input, and what counts as a fault
    mutations.py   the ways to damage text, and the inside of an archive
    texts.py       tables, workbooks, study files, constraints, a simulator's output and the ledger
    archives.py    the files of models, optimisers and searches
    extremes.py    files that are built to cost the most
    targets.py     those by name, with how many cases each is given
    __main__.py    `make fuzz`, which runs them under limits on time and memory

`test_samples.py` runs the first few cases of each in the usual suite, and the other tests hold
the right answer to each kind of fault that was found.
"""
