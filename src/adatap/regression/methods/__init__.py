"""The ways to debias a LASSO fit, one for each value of `method`."""
