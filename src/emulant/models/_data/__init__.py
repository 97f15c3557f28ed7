"""One output's runs and settings, checked and made ready once.

inputs         the names of the inputs, their categories, and any region
runs           the runs as the user gave them
checking       from the arguments of `fit` to runs
settings       a model's arguments
noise_shape    how the variance of the noise changes over the region
transforms     from the user's runs to those that are modelled
wild           responses that are probably penalties or failures
observations   the rows of the kriging equations: duplicates merged, replicates averaged
mean           the trend, and what is known of its coefficients
prepared       all of these together, as the likelihoods read them
levels         what the `levels` argument asks of each categorical input
curves         from the arguments of `fit` to runs whose response is a curve
principal_components
               curves as sums of a few shapes
fidelities     from a table of runs to the runs of each fidelity
links          a fidelity's runs, with a lower one as one more input
"""
