"""Judges stamps. `timeline.Timeline.judge` is the way in."""
