"""A few plain terms that imitate a fitted model.

The model is the *teacher*, as in the model compression of Buciluă, Caruana and Niculescu-Mizil
(2006). It answers at many more points than the data have, without noise, so that a search among
terms is not misled by either.
"""
