"""``degree=auto``: empirical Bayes with an ANOVA kernel, and then an adaptive elastic net.

``docs/automatic.rst`` gives the method as a whole, and `empirical_bayes` runs it.
"""
