"""The machinery of ``emulant run``, which drives a simulator that is a program of any kind.

    loop.py           keeps the workers busy, and takes over from a runner that died
    strategy.py       chooses the runs, through `sequential.Optimizer`
    ledger.py         the table of results
    workspace.py      the folder of runs, which one runner holds at a time
    program.py        the command and its input files, with their placeholders.py
    tickets.py        a run's record, by which it is started, awaited or stopped
    supervisor.py     the process that sees a run through, and outlives a runner that is killed
    outputs.py        reads what the program wrote

A run passes these steps, each of which is on disk before the next begins:

1. Its folder and ticket are written.
2. The supervisor holds a lock on the ticket while the program runs.
3. The supervisor writes how the program ended.
4. The run's row is added to the ledger.
5. The ticket is closed.

So a new runner knows what to do with each open ticket: wait if it is locked, add its row if it has
an ending but no row, and otherwise just close it.
"""
