"""The recording's pictures, each with its lens and the head's pose at the time that it shows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from facewire.calibration.camera import Camera
from facewire.core.arrays import Ints
from facewire.core.geometry import Rigid, rotation_from_vector, vector_from_rotation
from facewire.offline.register.result import PosedImage
from facewire.offline.register.video.observations import Observations
from facewire.offline.register.video.residuals import Parameters
from facewire.offline.register.video.source import LoadedVideo
from facewire.offline.register.video.tracks import MainPerson


@dataclass(frozen=True, slots=True, eq=False)
class PosedVideo:
    """A video and its fit. Frames are counted as in `MainPerson`."""

    video: LoadedVideo
    person: MainPerson
    observations: Observations
    parameters: Parameters

    def pose(self, frame: int) -> Rigid:
        """rig_from_head."""
        return Rigid(self.parameters.rotations[frame], self.parameters.translations[frame])

    def lens(self, frame: int, given: Camera) -> Camera:
        if self.observations.lenses is None:
            return given
        zoom = np.exp(self.parameters.zooms[self.observations.lenses[frame]])
        return replace(given, matrix=given.matrix @ np.diag([zoom, zoom, 1]))

    def pictures(self, frames: Ints) -> Iterator[tuple[int, dict[int, PosedImage]]]:
        """Decodes the source again. A camera that did not see the person gives no picture."""
        decoded = self.video.images(self.person.numbers[frames])
        for images, frame in zip(decoded, frames.tolist(), strict=True):
            pictures = {}
            for camera, seen in self.person.detections(frame).items():
                if camera < len(images) and (image := images[camera]) is not None:
                    lens = self.lens(frame, seen.rig.cameras[camera]).resized(*image.shape[1::-1])
                    pose = (
                        self._pose_at(frame, seen.time - self.observations.delay_s)
                        if camera
                        else None
                    )
                    placed = seen.rig.cameras_from_rig[camera] @ (pose or self.pose(frame))
                    pictures[camera] = PosedImage(image, lens, placed)
            yield frame, pictures

    def _pose_at(self, frame: int, time: float) -> Rigid:
        """Interpolated between the frames around this time, unless a cut lies on the way."""
        times, continuous = self.observations.times, self.observations.continuous
        way = 1 if time > times[frame] else -1
        while 0 <= frame + way < len(times) and continuous[min(frame, frame + way)]:
            share = (time - times[frame]) / (times[frame + way] - times[frame])
            if share <= 1:
                one, other = self.pose(frame), self.pose(frame + way)
                turn = share * vector_from_rotation(one.rotation.T @ other.rotation)
                shift = share * (other.translation - one.translation)
                return Rigid(one.rotation @ rotation_from_vector(turn), one.translation + shift)
            frame += way
        return self.pose(frame)
