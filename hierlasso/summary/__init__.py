"""The printed summary. It imports statsmodels."""
