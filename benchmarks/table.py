"""Prints the benchmarks' rows."""


def _shown(value):
    return value if isinstance(value, str) else f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def row(label, *values):
    print(f"{label:<48}" + "".join(f"{_shown(value):>14}" for value in values), flush=True)


def ratio(label, ours, theirs, unit, must, aim):
    """Prints ours / theirs, and compares it with the required ratio and the one aimed for."""
    share = ours / theirs
    verdict = "aim reached" if share <= aim else "reached" if share <= must else "MISSED"
    figures = f"{_shown(ours)} / {_shown(theirs)} {unit}"
    print(f"{label:<48}{share:6.2f}  {figures:<20} must {must}, aim {aim}: {verdict}", flush=True)
