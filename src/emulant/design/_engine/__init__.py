"""What every search has in common: its options, and how it is run, saved and interrupted.

A search is a few independent *lanes*. A lane is a sequence of *steps*, grouped into *stages*. A
stage is the unit that is sent to a worker, and after which a checkpoint can be written. A
shared search has one design instead, and cuts each of its *rounds* into tasks for the workers.

    options.py     SearchOptions: the seed, effort, time limit, executor and checkpoint
    search.py      Search and Multistart, which a new search subclasses; Plan, Stage, LaneState
    runner.py      run: hands out the stages and returns the best design
    rounds.py      SharedSearch, and run_rounds, which hands out its tasks
    checkpoint.py  the checkpoint file, and the digest that ties it to one search
    editions.py    which release's methods a checkpoint must be resumed by
"""
