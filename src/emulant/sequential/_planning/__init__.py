"""How the next runs are chosen. `Optimizer` and `suggest` are both built from these.

settings       an optimiser's arguments, checked
telling        the runs and results that it is told, checked
history        the runs that were told, and which of them are best
clearance      the distance that a new run keeps from the others
failures       the model of where the simulator fails
outlook        what the models say of the runs so far, and of any other point
improvement    runs that improve on the best, or that find a contour
prediction     runs that lower a model's error, and the size of that error
fidelities     the level at which to run, by what it tells for its cost
first_design   the runs before there is a model
surrogates     models that follow a growing set of runs
trust_region   the window about the best run, in which local steps are taken
strategy       which kind of step an optimiser takes when
storage        an optimiser's file
"""
