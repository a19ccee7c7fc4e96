"""Recordings: bags and CSV in; estimates, smoothing, reports and fitted noise out."""
