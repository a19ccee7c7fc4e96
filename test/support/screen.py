"""A screen of Xvfb with `kalman view` on it, worked by xdotool and read from its pixels."""

import shutil
import subprocess
import time

import numpy as np
import pytest

TIME_LIMIT = 240  # seconds; a busy machine draws slowly

_BLUE = (0x1F, 0x63, 0xC6)
_DOT, _DOT_UNDER_BAND = (0x9A, 0xA4, 0xB2), (0x7F, 0x96, 0xB6)
_BUTTONS = {"Fit": 941, "Undo": 1038, "Save": 1135}
_SIDE, _SLIDERS_END, _BUTTON_ROW = 885, 400, 648


class Screen:
    def __init__(self, programs):
        pytest.importorskip("tkinter", reason="needs Tk: install python3-tk")
        self._grab = pytest.importorskip("PIL.ImageGrab").grab
        for tool in "Xvfb", "xdotool":
            if not shutil.which(tool):
                pytest.skip(f"needs {tool}: install {tool.lower()}")
        server = programs.start(
            "Xvfb", "-displayfd", 1, "-noreset", "-screen", 0, "1200x680x24", time_limit=TIME_LIMIT
        )
        while not server.stdout.endswith("\n"):
            assert server.running, server
            time.sleep(0.02)
        self.env = {"DISPLAY": f":{server.stdout.strip()}"}

    def do(self, *words):
        command = [shutil.which("xdotool"), *map(str, words)]
        return subprocess.run(command, env=self.env, timeout=20, capture_output=True).stdout

    def picture(self):
        return self._grab(xdisplay=self.env["DISPLAY"])

    def _where(self, colour, tolerance=0):
        pixels = np.asarray(self.picture().convert("RGB"), dtype=np.int16)
        return (np.abs(pixels - np.int16(colour)) <= tolerance).all(axis=2)

    def handles(self):
        """The middle of each slider's handle, from the top."""
        blue = self._where(_BLUE)[:_SLIDERS_END, _SIDE:]
        rows = np.flatnonzero(blue.sum(axis=1) >= 26)
        groups = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        middles = [int(group.mean()) for group in groups if len(group) > 6]
        return [(_SIDE + int(np.flatnonzero(blue[y]).mean()), y) for y in middles]

    def estimate(self):
        """The pixels of its line."""
        return self._where(_BLUE)[150:470, :_SIDE]

    def readings(self):
        """The pixels of their dots."""
        return (self._where(_DOT) | self._where(_DOT_UNDER_BAND, tolerance=2))[150:470, :_SIDE]

    def drag(self, slider, pixels):
        x, y = self.handles()[slider]
        self.do("mousemove", x, y, "mousedown", 1, "mousemove", x + pixels, y, "mouseup", 1)

    def press(self, button):
        self.do("mousemove", _BUTTONS[button], _BUTTON_ROW, "click", 1)

    def has_dialog(self):
        return bool(self.do("search", "--onlyvisible", "--name", "^Save$"))
