"""The faces that the detector found, in every frame and camera."""

import tempfile
from dataclasses import dataclass, replace

import numpy as np

from facewire.calibration.camera import TYPICAL_FOV_DEG, Camera
from facewire.calibration.monitor.trust import PERSISTS_S
from facewire.calibration.rig import Rig
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import Rigid
from facewire.engine.model.face_model import FaceModel
from facewire.engine.tracking.normalisation import NormalisedFace, Normaliser, upright
from facewire.engine.tracking.texture import HEIGHT_PX, WIDTH_PX
from facewire.engine.tracking.visibility import VisibilityEstimator
from facewire.live.jobs import EngineJob
from facewire.live.rig_watch import watch_rig
from facewire.wire.messages import Landmarks, View

_LEVELS = 32  # for each unit of local contrast, which seldom passes 3

_SMALLEST_PX = 4.0  # a smaller face can only come from a damaged take


class FaceStore:
    """Keeps normalised faces on disk, at 10 kB each, so that memory stays flat.

    The file has no name, so it goes when the process does, however that ends.
    """

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._count = 0
        self._record = np.dtype([])

    def add(self, face: NormalisedFace) -> int:
        """Returns the number under which it is kept."""
        if not self._count:
            texture = "texture", "i1", (HEIGHT_PX, WIDTH_PX)
            shape = "shape", "f2", face.shape.shape
            self._record = np.dtype(
                [shape, ("facing", "f4", 2), texture, ("redness", "f2", face.redness.shape)]
            )
        levels = (face.texture * _LEVELS).round().clip(-127, 127)
        data = np.array((face.shape, face.facing, levels, face.redness), self._record).tobytes()
        try:
            self._file.seek(self._count * len(data))
            if self._file.write(data) != len(data):
                raise OSError(0, "No space left on device")
        except OSError as error:
            raise UserError(
                f"Cannot write to the temporary folder {tempfile.gettempdir()}: {error.strerror}. "
                "Make room there, or set TMPDIR to another folder."
            ) from error
        self._count += 1
        return self._count - 1

    def read(self, number: int) -> NormalisedFace:
        self._file.seek(number * self._record.itemsize)
        (record,) = np.frombuffer(self._file.read(self._record.itemsize), self._record)
        shape, texture, redness = (
            record[name].astype(np.float32) for name in ("shape", "texture", "redness")
        )
        return NormalisedFace(shape, record["facing"], texture / _LEVELS, redness)

    def close(self) -> None:
        self._file.close()


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Detection:
    """One face in one camera."""

    frame: int
    time: float  # the camera's own
    shot: int  # changes when the detector moves on to what may be another person
    confidence: float
    rig: Rig
    pixels: Floats  # (L, 2)
    upright: Floats  # (2, 2) levels the eyes
    facing: Floats  # (2,) as in `NormalisedFace`
    visible: Floats  # (5,) each region's
    stored: int  # its number in the `FaceStore`


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Detections:
    detector: str
    cameras: tuple[list[Detection], list[Detection]]
    store: FaceStore
    has_pixels: bool  # false for a take without video

    def frames(self) -> set[int]:
        """The frames in which anyone was seen."""
        return {detection.frame for detections in self.cameras for detection in detections}


class DetectionLog:
    """Collects the detections of frames that come in order."""

    def __init__(self, model: FaceModel, settings: EngineJob, store: FaceStore) -> None:
        self._model, self._settings, self._store = model, settings, store
        self._watch = watch_rig(settings, model) if settings.rig else None
        self._assumed: dict[tuple[int, int], Rig] = {}
        self._cameras: tuple[list[Detection], list[Detection]] = [], []
        self._normaliser: Normaliser | None = None
        self._visibility: dict[
            int, tuple[int, VisibilityEstimator]
        ] = {}  # by camera, with its shot
        self._detector = ""
        self._fused = self._has_pixels = False

    def add(self, frame: int, landmarks: Landmarks) -> None:
        views = landmarks.views
        rig = self._watch.step(views) if self._watch else self._assume_rig(views[0])
        if len(views) == 2 and all(view.points is not None for view in views):
            self._revise_rig(rig, landmarks.time)
        for camera, view in enumerate(views[: len(rig.cameras)]):
            if view.points is None or view.crop is None:
                continue
            if not np.ptp(view.points[:, :2], axis=0).min() >= _SMALLEST_PX:  # a damaged take
                continue
            self._has_pixels = self._has_pixels or bool(np.ptp(view.crop.grey))
            self._detector = self._detector or view.detector
            response = self._model.response(self._detector)
            self._normaliser = self._normaliser or Normaliser(response.layout)
            points = view.points.astype(np.float32, copy=False)
            skin = self._normaliser.unwrap(points, view.crop)
            face = skin.on(*self._normaliser.align(points))
            shot = frame if landmarks.alone else view.person
            if camera not in self._visibility or self._visibility[camera][0] != shot:
                self._visibility[camera] = shot, VisibilityEstimator(self._model.visibility)
            _, visibility = self._visibility[camera]
            visibility.step(view, skin, face.facing)
            detection = Detection(
                frame=frame,
                time=view.time,
                shot=shot,
                visible=visibility.visible,
                confidence=view.confidence,
                rig=rig,
                pixels=points[response.points.chosen, :2].copy(),
                upright=upright(points),
                facing=face.facing.copy(),
                stored=self._store.add(face),
            )
            self._cameras[camera].append(detection)

    def finish(self) -> Detections:
        return Detections(
            detector=self._detector,
            cameras=self._cameras,
            store=self._store,
            has_pixels=self._has_pixels,
        )

    def _revise_rig(self, rig: Rig, time: float) -> None:
        """Applies what the rig's monitor has just learnt to the earlier frames too."""
        fused, (first, second) = len(rig.cameras) == 2, self._cameras
        if fused and not self._fused and not (first and second):
            # The cameras' order and the unit were not known before both saw a face.
            for detections in self._cameras:
                detections[:] = [
                    replace(detection, rig=rig) if _same_sizes(detection.rig, rig) else detection
                    for detection in detections
                ]
        elif self._fused and not fused:  # it takes a while to be sure of a knock
            while second and second[-1].time > time - 2 * PERSISTS_S:
                second.pop()
        self._fused = fused

    def _assume_rig(self, view: View) -> Rig:
        size = view.width, view.height
        if size not in self._assumed:
            camera = Camera.assumed(*size, self._settings.fov_deg or TYPICAL_FOV_DEG)
            self._assumed[size] = Rig((camera,), (Rigid.identity(),))
        return self._assumed[size]


def _same_sizes(one: Rig, other: Rig) -> bool:
    """Whether they are for pictures of the same sizes."""
    pairs = zip(one.cameras, other.cameras, strict=False)
    return all((a.width, a.height) == (b.width, b.height) for a, b in pairs)
