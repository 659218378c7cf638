"""The optimiser. It takes and returns arrays, and knows neither pandas nor formulas.

``docs/algorithm.rst`` explains the method in the words that these modules use.
"""
