"""The searches behind `optimal`, `augment` and `robust`, which optimise a kriging criterion.

    problem.py    DesignProblem: what is asked. Workspace: one thread's means to evaluate it
    choice.py     the method that "auto" stands for
    dispatch.py   from the method that a user names to its search
    joint.py      JointSearch: all the new runs together, from several starts, by one of
      polish.py     descent on the criterion's gradient
      exchange.py   replacing one run at a time
      detmax.py     Mitchell's excursions
      annealing.py  simulated annealing
    local.py      LocalSearch: descent on one large design, by a gradient summed over
      cells.py      the cells of the region, each with the runs around it, by
      cell_gradient.py  one task for each cell
    stepwise.py   StepwiseSearch: one run after another, each chosen by one of
      greedy.py     the largest gain
      boxes.py      the largest gain in the worst predicted box

Work is counted in flops, never in seconds, so that a seed gives the same design under any load.
"""
