"""The evaluation as one HTML page."""

from typing import Any

import numpy as np

from facewire.offline.html import Page, new_figure
from facewire.offline.train.evaluate import LANDMARKS, VERTICES, Evaluation, FourWayResults
from facewire.offline.train.methods import experiments, quality
from facewire.offline.train.methods.experiments import CAMERAS, DISTANCES_M, Origins
from facewire.offline.train.methods.quality import Curves
from facewire.offline.train.methods.variants import VARIANTS

_ERRORS = ("Approximation", "Expression transfer", "Person transfer")
_ORIGIN_STYLES = {"apathy": ("tab:red", "X", "-"), "neutral": ("grey", "o", "--")}
_EMOTION_COLOURS = ("navy", "darkorange", "gold", "purple", "green", "deepskyblue")


def report(evaluation: Evaluation) -> Page:
    page = Page(f"Face models of {evaluation.name}")
    for note in evaluation.notes:
        page.text(note)
    if evaluation.models:
        _models(page, evaluation)
    if evaluation.modes is None:
        page.text("The papers' experiments leave one person out, and need three or more people.")
        return page
    _modes(page, evaluation.modes, evaluation.left_out)
    if evaluation.four_way is None:
        page.text(
            "The apathy point, the transfer errors and the cameras are left out: "
            "they need three of the six emotions at two or more strengths."
        )
    else:
        _origins(page, evaluation.four_way.origins, evaluation.four_way.emotions)
        _transfer(page, evaluation.four_way, evaluation.left_out)
        _cameras(page, evaluation.four_way)
    return page


def _models(page: Page, evaluation: Evaluation) -> None:
    page.heading("Trained models")
    page.text(
        f"The mean distance between the vertices of {evaluation.left_out} people's faces and each "
        "model's fit to them. It measures generalisation only if those people did not train the "
        "model. A modal model is given each person's resting face."
    )
    rows = [
        (name, kind, f"{1000 * errors.mean():.2f}", f"{1000 * errors.max():.2f}")
        for name, (kind, errors) in evaluation.models.items()
    ]
    page.table(("Model", "Kind", "Mean (mm)", "Worst face (mm)"), rows)


def _modes(page: Page, modes: tuple[Curves, Curves], left_out: int) -> None:
    page.heading("Compactness, generalisation and specificity")
    page.text(
        f"Of the 3-way model, as Bolkart and Wuhrer define them, on up to {VERTICES} vertices "
        f"spread over the face. Generalisation leaves out {left_out} people, one at a time. "
        f"Specificity is the distance of {quality.SAMPLES:,} random faces from the nearest scan. "
        f"While one mode varies, the other has up to {quality.PERSON_RANK} identity or "
        f"{quality.EXPRESSION_RANK} expression components."
    )
    named = zip(("Identity", "Expression"), modes, strict=True)
    shown = [(name, curves) for name, curves in named if len(curves.compactness) > 1]
    figure, rows = new_figure(10, 2.9 * len(shown)), []
    grid = figure.subplots(len(shown), 3, squeeze=False)
    for axes, (name, curves) in zip(grid, shown, strict=True):
        axes[0].plot(np.arange(len(curves.compactness)) + 1, 100 * curves.compactness)
        axes[0].set(ylabel="Compactness (%)", ylim=(0, 102))
        both = {"Generalisation": curves.generalisation, "Specificity": curves.specificity}
        for one, (title, (mean, spread)) in zip(axes[1:], both.items(), strict=True):
            one.errorbar(curves.ranks, 1000 * mean, 1000 * spread, marker="o", ms=4, capsize=3)
            one.set(ylabel=f"{title} (mm)", ylim=(0, None))
        for one in axes:
            one.set_xlabel(f"{name} components")
            one.grid(alpha=0.3)
        for at, rank in enumerate(curves.ranks):
            distances = (f"{1000 * values[0, at]:.2f}" for values in both.values())
            rows.append((name, rank, f"{100 * curves.compactness[rank - 1]:.1f}", *distances))
    page.figure(figure, "Means, with one standard deviation. Lower distances are better.")
    header = "Mode", "Components", "Compactness (%)", "Generalisation (mm)", "Specificity (mm)"
    page.table(header, rows)


def _origins(page: Page, origins: Origins, emotions: list[str]) -> None:
    page.heading("The apathy point against the neutral face")
    figure = new_figure(10, 4)
    star, errors = figure.subplots(1, 2)
    for index, (name, colour) in enumerate(zip(emotions, _EMOTION_COLOURS, strict=False)):
        star.plot(*1000 * origins.star[:, index].T, "o-", ms=4, color=colour, label=name)
    for name, place in origins.places.items():
        colour, marker, line = _ORIGIN_STYLES[name]
        star.plot(*1000 * place, marker, ms=9, color=colour, label=name)
        errors.plot(origins.ranks, 1000 * origins.by_rank[name], line, color=colour, label=name)
    star.set(xlabel="First expression axis (mm)", ylabel="Second expression axis (mm)")
    star.legend(fontsize=8, ncols=2)
    errors.set(xlabel="Person components", ylabel="Error of the 4-way model (mm)", ylim=(0, None))
    errors.legend(title="Origin")
    page.figure(
        figure,
        "Left: the mean face's emotions at each strength (Figure 1 of Graßhof et al.). "
        "Right: Eq. 50, with one strength component and everyone centred on the mean origin.",
    )
    header = (
        *("Origin", "Distance from the emotions' lines (mm)"),
        *("Eq. 50, mean origin (mm)", "Eq. 50, each person's own origin (mm)"),
    )
    rows = [
        (name, *(f"{1000 * x:.2f}" for x in (away, origins.by_rank[name][-1], origins.own[name])))
        for name, away in origins.from_lines.items()
    ]
    page.table(header, rows)
    if "neutral" not in origins.own:
        page.text("There are no neutral faces to compare with.")
        return
    wins = int((origins.by_rank["apathy"] < origins.by_rank["neutral"]).sum())
    page.text(
        "The paper finds the apathy point the better origin at every size of model. "
        f"Here it is at {wins} of {len(origins.ranks)} sizes."
    )


def _transfer(page: Page, results: FourWayResults, left_out: int) -> None:
    page.heading("Person and expression transfer")
    page.text(
        f"Algorithm 3 of Graßhof et al., on up to {LANDMARKS} landmarks, with {left_out} people "
        "left out one at a time. The error is Eq. 51: a share of the face's distance from the "
        "point between its eyes. With the prefix m, a person's faces share one person vector."
    )
    figure = new_figure(10, 5.6)
    grid = figure.subplots(2, 3, sharey="col")
    for axes, prefix in zip(grid, ("", "m"), strict=True):
        names = [prefix + name for name in VARIANTS]
        for column, (one, title) in enumerate(zip(axes, _ERRORS, strict=True)):
            one.boxplot([100 * results.transfer[n][:, column] for n in names], showfliers=False)
            one.set_xticks(range(1, len(names) + 1), names)
            one.set(ylabel=f"{title} (%)", yscale="log")
            one.yaxis.set_major_formatter("{x:g}")
            one.yaxis.set_minor_formatter(_some_minor_ticks)
            one.grid(axis="y", alpha=0.3)
    page.figure(figure, "Quartiles and whiskers; outliers are not drawn.")
    medians = {name: 100 * np.median(errors, axis=0) for name, errors in results.transfer.items()}
    rows = [(name, *(f"{value:.2f}" for value in values)) for name, values in medians.items()]
    page.table(("Variant", *(f"{title}, median (%)" for title in _ERRORS)), rows)
    order = ", ".join(sorted(VARIANTS, key=lambda name: medians[name][1]))
    page.text(
        "The paper finds sub+ and 4D the best at expression transfer from one face. "
        f"Here the order, best first, is {order}."
    )


def _some_minor_ticks(value: float, _: int) -> str:
    return f"{value:g}" if f"{value:e}"[0] in "25" else ""


def _cameras(page: Page, results: FourWayResults) -> None:
    page.heading("The projective camera against the affine one")
    page.text(
        "Algorithm 2, on the same people. Six of each person's faces are projected by a pinhole "
        f"camera, turned by up to 29°, at {experiments.PIXELS_PER_M / 1000:g} pixels to the "
        f"millimetre and with {experiments.PIXEL_NOISE:g} pixels of noise."
    )
    means = {name: errors.mean(axis=0) for name, errors in results.reprojection.items()}
    figure = new_figure(10, 3.2)
    axes: Any = figure.subplots(1, len(means), sharey=True)
    places = np.arange(len(DISTANCES_M))
    for one, (name, errors) in zip(axes, means.items(), strict=True):
        for index, camera in enumerate(CAMERAS):
            one.bar(places + 0.36 * index - 0.18, errors[:, index, 0], 0.34, label=camera)
        one.set_xticks(places, [f"{distance:g} m" for distance in DISTANCES_M])
        one.set(title=name, ylabel="Reprojection error (pixels)")
    axes[0].legend()
    page.figure(figure, "The mean distance between the landmarks and the fitted face's.")
    header = ["Variant", "Distance (m)"]
    header += [f"{camera} ({unit})" for unit in ("pixels", "mm in space") for camera in CAMERAS]
    rows = [
        (name, distance, *(f"{value:.2f}" for value in (cell * [1, 1000]).T.ravel()))
        for name, errors in means.items()
        for distance, cell in zip(DISTANCES_M, errors, strict=True)
    ]
    page.table(header, rows)
