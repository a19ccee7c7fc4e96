"""From text to a validated, immutable configuration, and from that to an estimator."""
