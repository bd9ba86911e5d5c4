"""The recording's pictures, each with its lens and the head's pose at the time that it shows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from facewire.calibration.camera import Camera
from facewire.core.arrays import Ints
from facewire.core.geometry import Rigid, rotation_from_vector, vector_from_rotation
from facewire.offline.register.result import Picture
from facewire.offline.register.video.energy import Unknowns
from facewire.offline.register.video.fit import Gathered
from facewire.offline.register.video.log import Cast, Note
from facewire.offline.register.video.source import Footage


class Views:
    """Moments are the places in `cast.frames`. Poses follow `unknowns` as it changes."""

    def __init__(
        self, footage: Footage, cast: Cast, gathered: Gathered, unknowns: Unknowns
    ) -> None:
        self._footage, self._frames, self._unknowns = footage, cast.frames, unknowns
        self._evidence, self._delay_s = gathered.evidence, gathered.delay_s
        self._notes = {c: {n.frame: n for n in notes} for c, notes in cast.notes.items()}

    def notes(self, moment: int) -> dict[int, Note]:
        """By camera."""
        frame = int(self._frames[moment])
        return {c: notes[frame] for c, notes in self._notes.items() if frame in notes}

    def pose(self, moment: int) -> Rigid:
        """rig_from_head."""
        return Rigid(self._unknowns.rotations[moment], self._unknowns.translations[moment])

    def lens(self, moment: int, given: Camera) -> Camera:
        if self._evidence.lenses is None:
            return given
        zoom = np.exp(self._unknowns.zooms[self._evidence.lenses[moment]])
        return replace(given, matrix=given.matrix @ np.diag([zoom, zoom, 1]))

    def film(self, moments: Ints) -> Iterator[tuple[int, dict[int, Picture]]]:
        """Decodes the source again. A camera that did not see the person gives no picture."""
        decoded = self._footage.pictures(self._frames[moments])
        for images, moment in zip(decoded, moments.tolist(), strict=True):
            pictures = {}
            for camera, note in self.notes(moment).items():
                if camera < len(images) and (image := images[camera]) is not None:
                    lens = self.lens(moment, note.rig.cameras[camera]).resized(*image.shape[1::-1])
                    pose = self._pose_at(moment, note.time - self._delay_s) if camera else None
                    placed = note.rig.cameras_from_rig[camera] @ (pose or self.pose(moment))
                    pictures[camera] = Picture(image, lens, placed)
            yield moment, pictures

    def _pose_at(self, moment: int, time: float) -> Rigid:
        """Between the moments around this time, if they follow on from this one."""
        times, joined = self._evidence.times, self._evidence.joined
        way = 1 if time > times[moment] else -1
        while 0 <= moment + way < len(times) and joined[min(moment, moment + way)]:
            share = (time - times[moment]) / (times[moment + way] - times[moment])
            if share <= 1:
                one, other = self.pose(moment), self.pose(moment + way)
                turn = share * vector_from_rotation(one.rotation.T @ other.rotation)
                shift = share * (other.translation - one.translation)
                return Rigid(one.rotation @ rotation_from_vector(turn), one.translation + shift)
            moment += way
        return self.pose(moment)
