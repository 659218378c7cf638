"""The selected terms fitted again without penalty, as results of statsmodels.

Raw powers can be too collinear to compute with, as a cubic in calendar years is. So each refit has
a *twin*: ordinary results of statsmodels on the working columns. What does not depend on units is
the twin's own, and what does is mapped from it.
"""
