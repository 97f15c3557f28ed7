"""The kriging equations at given runs. Start with `system`.

system               the covariance of the runs, its factor, and generalized least squares
likelihood           minus the log-likelihood of a system, with its gradient and information
warped_likelihood    the same with fitted curves of the inputs and of the output
leave_one_out        its cross-validation errors, also as an objective
covariance_gradient  the sums over the covariance's derivatives that both of those need
predictor            means, variances and their gradients at new points
point_predictor      the same for one point at a time, at the least cost per call
shortcuts            a whole prediction in one call, with a model's curves and local scale
acquisition          the log expected improvement and its like, from the moments of the outputs
misfits              the likelihood of measurements under many covariances, for calibration
sobol                the variance of the predictor, split among the inputs
pieces               single steps of the above, for crossed designs and for patches
shifted              the blocks of a crossed design's covariance, factored side by side
vecchia              the likelihood and predictions from nearest neighbours, for many runs
"""
