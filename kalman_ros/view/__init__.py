"""The window of `kalman view`. Only `window` and `controls` need Tk and a display."""
