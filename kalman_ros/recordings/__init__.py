"""Bags and tables in, the estimates out: the estimator without a node."""
