"""The plots. matplotlib is optional, so it is imported only inside the functions that draw."""
