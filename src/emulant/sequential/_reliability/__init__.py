"""The steps of `failure_probability`. Each module imports only from those before it.

All searching is done in "scores": independent standard normal variables, one for each random input.

inputs      from scores to the simulator's inputs, and to the model's
margin      the model of how far the response lies above the threshold
subsets     subset simulation on that model, which finds where it may fail
importance  a weighted sample of those places
bounds      the probability and its bounds, from that sample
survey      the model with such a sample
choice      the first runs, and those that sharpen the boundary
scouting    the runs that look for another boundary
search      which of those come next, and when to stop
"""
