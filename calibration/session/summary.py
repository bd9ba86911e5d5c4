"""The text that reports a calibration."""

import math

import numpy as np

from facewire.calibration.solving.views import Calibration, camera_name, rms


def view_table(calibration: Calibration) -> list[str]:
    """The error of each view. Its number is the one in the report's picture."""
    width = max(4, *(len(result.view.name) for result in calibration.results))
    heads = ("error",) if len(calibration.rig.cameras) == 1 else ("first", "second")
    lines = [f"     {'view':<{width}}" + "".join(f"{head:>11}" for head in heads)]
    for number, result in enumerate(calibration.results, 1):
        errors = ("-" if each is None else f"{rms(each):.2f} px" for each in result.residuals)
        notes = "  left out" if not result.used else "  turned to match" * result.turned
        cells = "".join(f"{error:>11}" for error in errors)
        lines.append(f"{number:>3}  {result.view.name:<{width}}{cells}{notes}")
    return lines


def summary(calibration: Calibration) -> list[str]:
    """Each +/- is a 95% confidence interval."""
    cameras = calibration.rig.cameras
    used = sum(result.used for result in calibration.results)
    lines = [
        f"RMS error {calibration.rms_px:.2f} px, from {used} of {len(calibration.results)} views."
    ]
    for index, camera in enumerate(cameras):
        (focal, _, x), (_, _, y), _ = camera.matrix.tolist()
        lens = f"focal length {focal:.1f} px, centre ({x:.1f}, {y:.1f}), as given"
        if calibration.focal_margins and calibration.centre_margins_px:
            lens = (
                f"focal length {focal:.1f} +/- {calibration.focal_margins[index] * focal:.1f} px, "
                f"centre ({x:.1f}, {y:.1f}) +/- {calibration.centre_margins_px[index]:.1f} px"
            )
        lines.append(
            f"{camera_name(index, len(cameras)).removeprefix('the ').capitalize()}: "
            f"{camera.width}x{camera.height}{' fisheye' * camera.fisheye}, {lens}."
        )
        if calibration.held and (held := calibration.held[index]):
            lines.append(f"  Held at usual values, as the views cannot tell: {', '.join(held)}.")
    if calibration.baseline_margin_m is not None:
        pose = calibration.rig.cameras_from_rig[1]
        angle = math.degrees(math.acos(np.clip(pose.rotation[2, 2], -1, 1)))
        lines.append(
            f"Baseline {1000 * np.linalg.norm(pose.translation):.1f} "
            f"+/- {1000 * calibration.baseline_margin_m:.2f} mm, "
            f"with {angle:.1f} degrees between the cameras' axes."
        )
    return lines
