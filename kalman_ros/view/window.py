"""The window: the verdict above the panels, and the controls beside them."""

import signal
import time
import tkinter as tk
from pathlib import Path
from tkinter import filedialog, font, ttk
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_tkagg import FigureCanvasTkAgg
from matplotlib.figure import Figure

from kalman_ros.report.plots import BLUE, GREEN, INK, RED
from kalman_ros.view.controls import PAPER, WIDTH, Sliders
from kalman_ros.view.panels import Panels
from kalman_ros.view.session import Session
from kalman_ros.view.subject import PlotData, Subject

_FRAME_PERIOD, _MIN_PAUSE = 0.05, 0.01
_COLOURS = {"good": GREEN, "bad": RED, "unknown": INK}


class _Canvas(FigureCanvasTkAgg):
    is_stale = True

    def draw(self) -> None:
        """Tk calls this after a resize. Leave the drawing to the next frame."""
        self.is_stale = True

    def draw_hidden(self) -> None:
        """Draw off screen, because showing the empty axes would flicker."""
        FigureCanvasAgg.draw(self)  # type: ignore[no-untyped-call]


class Window:
    """The main window of `kalman view`."""

    def __init__(self, root: tk.Tk, subject: Subject, inputs: list[Path]) -> None:
        self._root, self._subject = root, subject
        self.session = session = Session(subject, inputs)
        self._layout: object = None
        self._drawn: PlotData | None = None
        self._is_closing = False
        self._failure: BaseException | None = None
        root.title(f"kalman view: {subject.title}")
        root.geometry("1200x680")
        root.minsize(900, 480)
        _style(root)
        side = ttk.Frame(root, padding=16)
        side.pack(side="right", fill="y")
        ttk.Label(side, text="Sensor and field", style="Head.TLabel").pack(anchor="w")
        self._choice = ttk.Combobox(side, state="readonly", height=20)
        self._choice.pack(fill="x", pady=(6, 18))
        self._choice.bind("<<ComboboxSelected>>", lambda _: self._choice.selection_clear())
        ttk.Label(side, text="Noise", style="Head.TLabel").pack(anchor="w", pady=(0, 6))
        buttons = ttk.Frame(side)
        buttons.pack(side="bottom", fill="x")
        self._buttons = {}
        for text, action in ("Fit", session.fit), ("Undo", session.undo), ("Save", self._save):
            button = ttk.Button(
                buttons, text=text, command=action, style=f"{text}.TButton", width=7
            )
            button.pack(side="left", expand=True, fill="x", padx=2)
            self._buttons[text] = button
        self._note = ttk.Label(side, wraplength=WIDTH)
        self._note.pack(side="bottom", fill="x", pady=10)
        self._sliders = Sliders(side, session)
        self._sliders.pack(fill="both", expand=True)
        self._headline = ttk.Label(root, style="Verdict.TLabel", padding=(20, 14, 20, 2))
        self._headline.pack(fill="x")
        # The height is fixed, so that the panels do not jump with the text.
        self._detail = tk.Label(root, height=3, anchor="nw", justify="left", bg="white", fg=INK)
        self._detail.pack(fill="x", padx=20)
        self._detail.bind("<Configure>", lambda e: self._detail.configure(wraplength=e.width))
        self._canvas = _Canvas(Figure(dpi=100), root)  # type: ignore[no-untyped-call]
        self._canvas.get_tk_widget().pack(fill="both", expand=True)  # type: ignore[no-untyped-call]

    def run(self) -> None:
        """Block until the window is closed or a signal arrives."""
        self._root.protocol("WM_DELETE_WINDOW", self.close)
        # Tk would swallow a KeyboardInterrupt that is raised in a callback.
        before = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM)}
        for number, handler in before.items():
            if handler != signal.SIG_IGN:
                signal.signal(number, self.close)
        self._root.deiconify()
        self._root.after(0, self._tick)
        try:
            self._root.mainloop()
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
        if self._failure:
            raise self._failure

    def close(self, *_: object) -> None:
        self._is_closing = True

    def _tick(self) -> None:
        start = time.monotonic()
        try:
            self._refresh()
        except Exception as error:  # Close and re-raise, rather than leave a frozen window.
            self._failure, self._is_closing = error, True
        if self._is_closing:
            self._root.destroy()
        else:
            pause = max(_MIN_PAUSE, _FRAME_PERIOD - (time.monotonic() - start))
            self._root.after(round(1000 * pause), self._tick)

    def _refresh(self) -> None:
        subject, session, configuration = self._subject, self.session, self._subject.configuration
        session.poll()
        self._sliders.refresh()
        fields, first_sensor = {}, len(configuration.system.controls)
        for source, sensor in enumerate(configuration.settings.sensors, first_sensor):
            for field, label in enumerate(sensor.labels):
                number = f" ({field + 1})" if sensor.labels.count(label) > 1 else ""
                fields[f"{sensor.name}: {label}{number}"] = source, field
        if (layout := (fields, configuration.system.names)) != self._layout:
            self._layout, self._drawn = layout, None
            self._panels = Panels(self._canvas.figure, configuration, subject.is_live)
            self._choice.configure(values=list(fields))
            if self._choice.get() not in fields:
                self._choice.current(0)
        source, field = fields[self._choice.get()]
        data = subject.plot_data(source, field)
        if data is not self._drawn or self._canvas.is_stale:
            self._drawn, self._canvas.is_stale = data, False
            self._panels.draw(data, self._choice.get())
        status, note = subject.status(source), session.note
        self._headline.configure(text=status.headline, foreground=_COLOURS[status.level])
        self._detail.configure(text=status.detail)
        self._note.configure(text=note.headline, foreground=RED if note.level == "bad" else INK)
        for name, is_possible in ("Fit", True), ("Undo", session.can_undo):
            is_on = is_possible and not session.is_fitting
            self._buttons[name].state(["!disabled" if is_on else "disabled"])

    def _save(self) -> None:
        name = filedialog.asksaveasfilename(
            parent=self._root, title="Save", initialfile="tuned.yaml", confirmoverwrite=True
        )
        if name:
            self.session.save(Path(name))


def _style(root: tk.Tk) -> None:
    root.configure(background="white")
    family, style = font.nametofont("TkDefaultFont").actual("family"), ttk.Style(root)
    style.theme_use("clam")
    style.configure(".", background=PAPER, foreground=INK, bordercolor="#d5dae2")
    style.configure("Head.TLabel", font=(family, 11, "bold"))
    style.configure("Value.TLabel", font=(family, 10, "bold"), foreground=BLUE)
    style.configure("Verdict.TLabel", font=(family, 15, "bold"), background="white")
    flat: dict[str, Any] = {"lightcolor": BLUE, "darkcolor": BLUE, "gripcount": 0}
    style.configure("Horizontal.TScale", background=BLUE, troughcolor="#e1e5ec", **flat)
    style.map("Horizontal.TScale", background=[("active", BLUE)])
    style.configure("TButton", background="#e1e5ec", relief="flat", padding=7)
    style.configure("Fit.TButton", background=BLUE, foreground="white")
    style.map("Fit.TButton", background=[("disabled", "#e1e5ec"), ("active", "#174c99")])
    style.map("TButton", background=[("disabled", "#e9ecf1"), ("active", "#d5dae2")])
    style.map("TCombobox", fieldbackground=[("readonly", "white")], foreground=[("readonly", INK)])
