"""The harvest that a network meets: traces on one time axis, and the models fitted to them."""
