"""Runs the estimator on bags and CSV files, without a node."""
