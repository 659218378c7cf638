"""``degree=auto``: empirical Bayes with an ANOVA kernel, and then an adaptive elastic net.

``docs/method.rst`` gives the method as a whole, and `empirical_bayes` runs it.
"""
