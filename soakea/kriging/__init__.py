"""One Kriging model, made of a covariance, a drift and a noise part.

Symbols: n *sites* are the distinct places observed, m *points* are places to predict, d is the
number of inputs and p the number of drift terms. θ is the flat vector of parameters, on log scales.
Below the estimators, coordinates lie in about [-1, 1] and covariances are relative to one overall
variance, which the likelihood profiles out.
"""
