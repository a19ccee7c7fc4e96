"""The column of sliders, one for each noise."""

import math
import tkinter as tk
from tkinter import ttk

from kalman_ros.config.configuration import Configuration
from kalman_ros.view.noises import TunableNoise, noises
from kalman_ros.view.session import Session

PAPER = "#f3f5f8"
WIDTH = 290


class _Slider:
    """A logarithmic slider for one noise."""

    def __init__(self, parent: tk.Misc, name: str, noise: TunableNoise, session: Session) -> None:
        self._name, self._session, self._drag_id = name, session, object()
        self._is_dragged = False
        self.row = ttk.Frame(parent)
        self.row.pack(fill="x", pady=(0, 10))
        self._position = tk.DoubleVar(parent)
        self._scale = ttk.Scale(self.row, variable=self._position, command=self._moved)
        self._scale.pack(side="bottom", fill="x", pady=(3, 0))
        self._number = ttk.Label(self.row, style="Value.TLabel")
        self._number.pack(side="right")
        ttk.Label(self.row, text=name.partition(".")[2]).pack(side="left")
        # Move the handle to the click. By default Tk would step it by a whole decade.
        self._scale.bind("<Button-1>", self._press)
        self._scale.bind("<B1-Motion>", self._drag)
        self._scale.bind("<ButtonRelease-1>", self._release)
        self._centre, self._decades = math.inf, noise.decades
        self.show(noise.value)

    def show(self, value: float) -> None:
        if self._is_dragged:
            return
        exponent = math.log10(value)
        if abs(exponent - self._centre) > 0.97 * self._decades:
            self._centre = exponent
            self._scale.configure(from_=exponent - self._decades, to=exponent + self._decades)
        if self._position.get() != exponent:
            self._position.set(exponent)
            self._number.configure(text=f"{value:.3g}")

    def _press(self, event: "tk.Event[ttk.Scale]") -> str:
        self._is_dragged, self._drag_id = True, object()
        return self._drag(event)

    def _drag(self, event: "tk.Event[ttk.Scale]") -> str:
        self._scale.set(self._scale.get(event.x, event.y))
        return "break"

    def _release(self, _: object) -> None:
        self._is_dragged = False

    def _moved(self, position: str) -> None:
        text = f"{10 ** float(position):.3g}"
        self._number.configure(text=text)
        self._session.slide(self._name, float(text), self._drag_id)


class Sliders(ttk.Frame):
    """A scrolling column with a slider for each noise that can be set."""

    def __init__(self, parent: tk.Misc, session: Session) -> None:
        super().__init__(parent)
        self._session = session
        self._sliders: dict[str, _Slider] = {}
        self._noises: dict[str, TunableNoise] = {}
        self._configuration: Configuration | None = None
        self._view = view = tk.Canvas(self, width=WIDTH, background=PAPER, highlightthickness=0)
        self._bar = ttk.Scrollbar(self, command=view.yview)
        view.configure(yscrollcommand=self._bar.set)
        view.pack(side="left", fill="y")
        self._column = ttk.Frame(view)
        view.create_window(0, 0, window=self._column, anchor="nw", width=WIDTH)
        for widget in view, self._column:
            widget.bind("<Configure>", self._resized)

    def refresh(self) -> None:
        """Show the filter's current values, which also resets a slider whose value was refused."""
        if self._session.is_busy:
            return
        if (configuration := self._session.subject.configuration) is not self._configuration:
            self._configuration = configuration
            self._noises = noises(configuration)
        if list(self._noises) != list(self._sliders):
            for slider in self._sliders.values():
                slider.row.destroy()
            self._sliders = {
                name: _Slider(self._column, name, noise, self._session)
                for name, noise in self._noises.items()
            }
        for name, noise in self._noises.items():
            self._sliders[name].show(noise.value)

    def _resized(self, _: object) -> None:
        height, visible_height = self._column.winfo_reqheight(), self._view.winfo_height()
        self._view.configure(scrollregion=(0, 0, WIDTH, max(height, visible_height)))
        if height > visible_height:
            self._bar.pack(side="right", fill="y")
        else:
            self._bar.pack_forget()
