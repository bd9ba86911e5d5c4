"""The report's figures."""

from itertools import cycle
from typing import Any

import numpy as np

from facewire.core.actions import EMOTIONS
from facewire.core.arrays import Floats
from facewire.core.visibility import HIDDEN_BELOW
from facewire.offline.analyze.measurements import MEASURES, Measurements
from facewire.offline.analyze.study import Study
from facewire.offline.expressions.events import median_step
from facewire.offline.expressions.frame_measures import sides
from facewire.offline.expressions.series import BLINK, UNIT_NAMES
from facewire.offline.facs import UNIT_INDEX, unit_name
from facewire.offline.html import new_figure, shade_runs

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_PALETTE = ("#d55e00", "#009e73", "#cc79a7", "#e69f00", "#0072b2", "#56b4e9")
_COLOURS = {**dict(zip(EMOTIONS, _PALETTE, strict=True)), "neutral": "#999999", "other": "#333333"}
_LEFT, _RIGHT = _PALETTE[4], _PALETTE[0]
_MAX_MARKERS, _LONGEST_NAME = 40, 24  # more markers, or letters, would overlap


def plot_timeline(recording: Measurements) -> Any:
    series, times = recording.series, recording.series.times
    units = sorted({unit for unit, _ in recording.events})
    heights = [1.6, max(0.17 * len(units), 0.4), 1.0, 1.2]
    figure = new_figure(9.6, sum(heights) + 0.9)
    emotions, events, halves, moves = panels = figure.subplots(
        4, sharex=True, height_ratios=heights
    )
    strength = np.linalg.norm(series.emotions, axis=1)
    emotions.fill_between(times, strength, color="#e4e4e4", linewidth=0, label="strength")
    for name, values in zip(EMOTIONS, series.emotions.T, strict=True):
        emotions.plot(times, values, color=_COLOURS[name], linewidth=1.2, label=name)
    emotions.set(ylabel="Emotion", ylim=(0, max(1.02, np.nanmax(strength))))
    for marker in series.markers[:_MAX_MARKERS]:
        emotions.axvline(marker.time, color="black", linewidth=0.6, linestyle=":")
        emotions.text(marker.time, 1, f" {_short(marker.label)}", fontsize=7, va="top")

    _draw_events(events, recording, units)
    for values, name, colour in zip(
        sides(series.shown), ("left", "right"), (_LEFT, _RIGHT), strict=True
    ):
        total = np.where(np.isnan(strength), np.nan, values.sum(axis=1))
        halves.plot(times, total, color=colour, linewidth=1, label=f"own {name}")
    halves.set(ylabel="Actions,\nsummed", ylim=(0, None))

    scale = 1000 if series.to_scale else 100 / recording.eye_distance_m
    shown = "lip_corner_left", "lip_corner_right", "inner_brow_left", "chin"
    for name, colour in zip(shown, (_LEFT, _RIGHT, _PALETTE[1], "#555555"), strict=True):
        values = scale * recording.displacements_m[:, MEASURES.index(name)]
        moves.plot(times, values, color=colour, linewidth=1, label=name.replace("_", " "))
    moves.set(
        ylabel="Moved, mm" if series.to_scale else "Moved, % of\neye distance", ylim=(0, None)
    )
    moves.set(xlabel="Seconds", xlim=(times.min(), times.max() + median_step(times)))
    edges, hidden = (
        np.append(times, times[-1] + median_step(times)),
        (series.visible < HIDDEN_BELOW).any(axis=1),
    )
    for panel in panels:
        shade_runs(panel, edges, hidden, "#fdf0d5")
        _tidy(panel, legend=panel is not events)
    return figure


def _draw_events(panel: Any, recording: Measurements, units: list[int]) -> None:
    times, step = recording.series.times, median_step(recording.series.times)
    for row, unit in enumerate(units):
        own = [event for number, event in recording.events if number == unit]
        colour = _PALETTE[4] if unit in UNIT_INDEX and unit != BLINK else _PALETTE[0]
        whole = [(times[e.onset], times[e.offset] - times[e.onset]) for e in own]
        apex = [(times[e.apex_start], times[e.apex_end] - times[e.apex_start] + step) for e in own]
        panel.broken_barh(whole, (row - 0.35, 0.7), color=colour, alpha=0.3, linewidth=0)
        panel.broken_barh(apex, (row - 0.35, 0.7), color=colour, linewidth=0.3)
    panel.set_yticks(range(len(units)), [f"{unit_name(u)} {UNIT_NAMES[u]}" for u in units])
    panel.set_ylim(max(len(units), 1) - 0.4, -0.6)
    panel.grid(axis="y", color="#f0f0f0")
    panel.set_axisbelow(True)


def plot_signatures(groups: dict[str, Floats]) -> Any:
    """groups: by class, signatures (n, K) in millimetres."""
    figure = new_figure(9.6, 0.6 + 1.0 * len(groups))
    panels = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    colours = _colours(list(groups))
    for panel, (name, values) in zip(panels, groups.items(), strict=True):
        spread = values.std(axis=0, ddof=1) if len(values) > 1 else None
        modes, look = np.arange(values.shape[1]) + 1, {"elinewidth": 0.7}
        panel.bar(modes, values.mean(axis=0), yerr=spread, color=colours[name], error_kw=look)
        panel.axhline(0, color="#888888", linewidth=0.5)
        panel.text(
            0.995, 0.8, f"{_short(name)} ({len(values)})", transform=panel.transAxes, ha="right"
        )
        panel.set(ylabel="mm", xlim=(0.3, len(modes) + 0.7))
        _tidy(panel)
    panels[-1].set_xlabel("Mode")
    return figure


def plot_map(study: Study) -> Any:
    expressions, recognition = study.expressions, study.recognition
    points, classes = np.asarray(study.map_points), list(map(recognition.class_of, expressions))
    figure = new_figure(8.0, 5.5)
    panel = figure.subplots()
    colours = _colours(sorted(set(classes)))
    drawn, names = [], []
    for (name, colour), shape in zip(colours.items(), cycle("osD^vP<"), strict=False):
        x, y = points[[own == name for own in classes]].T
        drawn.append(panel.scatter(x, y, s=26, color=colour, marker=shape, alpha=0.8, linewidths=0))
        names.append(_short(name))
    missed = [
        bool(e.given) and recognition.predicted.get(e, e.given) != e.given for e in expressions
    ]
    if any(missed):
        drawn.insert(0, panel.scatter(*points[missed].T, s=110, facecolors="none", color="black"))
        names.insert(0, "recognised wrongly")
    panel.set_aspect("equal", "datalim")
    panel.set(xlabel="First axis", ylabel="Second axis")
    _tidy(panel)
    panel.legend(drawn[:25], names[:25], loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def plot_confusion(classes: list[str], counts: list[list[int]]) -> Any:
    side = 2.6 + 0.35 * len(classes)
    figure = new_figure(side + 0.4, side)
    panel, names = figure.subplots(), list(map(_short, classes))
    shares = np.array(counts) / np.maximum(np.sum(counts, axis=1, keepdims=True), 1)
    panel.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for row, column in np.argwhere(shares):
        colour = "white" if shares[row, column] > 0.5 else "black"
        panel.text(column, row, counts[row][column], ha="center", va="center", color=colour)
    panel.set_xticks(range(len(names)), names, rotation=40, ha="right")
    panel.set_yticks(range(len(names)), names)
    panel.set(xlabel="Recognised as", ylabel="Given")
    return figure


def _colours(names: list[str]) -> dict[str, str]:
    taken = {_COLOURS.get(name) for name in names}
    free = cycle([colour for colour in (*_PALETTE, "#7f3c8d", "#8c613c") if colour not in taken])
    return {name: _COLOURS.get(name) or next(free) for name in names}


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _tidy(panel: Any, *, legend: bool = False) -> None:
    panel.spines[["top", "right"]].set_visible(False)
    panel.tick_params(labelsize=8)
    panel.yaxis.label.set_size(9)
    if legend:
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1.05), frameon=False, fontsize=8)
