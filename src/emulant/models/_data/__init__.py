"""One output's runs and settings, checked and made ready once.

inputs         the names of the inputs, their categories, and any region
runs           the runs as the user gave them
checking       from the arguments of `fit` to runs
settings       a model's arguments
transforms     from the user's runs to those that are modelled
wild           responses that are probably penalties or failures
observations   the rows of the kriging equations: duplicates merged, replicates averaged
mean           the trend, and what is known of its coefficients
prepared       all of these together, as the likelihoods read them
"""
