"""Fake cameras, behind drivers that behave as OpenCV 4's `videoio` back ends do.

Their habits are those of cap_v4l.cpp, cap_dshow.cpp and cap_avfoundation_mac.mm. No time passes
but on `Clock`, which a frame moves on by its period.
"""

import queue
from types import SimpleNamespace

import cv2
import numpy as np

WIDTH, HEIGHT = cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT
FPS, FOURCC = cv2.CAP_PROP_FPS, cv2.CAP_PROP_FOURCC
DEFAULT_SIZE = (640, 480)


class Clock:
    """In place of the module `time`."""

    def __init__(self):
        self.now = 0.0

    def perf_counter(self):
        return self.now

    def time(self):
        return 1e9 + self.now

    def sleep(self, seconds):
        self.now += seconds


class Webcam:
    """The hardware: its top rate in each format, and the frames that the test lets it take."""

    def __init__(self, name, rates=None, **on_macos):
        self.name, self.rates = name, rates or {"raw": 10, "MJPG": 30}
        self.on_macos = on_macos  # answers of its AVCaptureDevice
        self.busy = self.unplugged = False
        self.dead_formats = set()  # start, and give no frame
        self.refused_formats = set()  # are accepted, and then fail to start
        self.light_allows = 1000  # frames a second
        self.user, self.starts, self.exposures = None, 0, []
        self.shutter = queue.Queue()  # a red level for each frame, or None for a failed read


class Driver:
    """What the back ends share. `read`, which only negotiation uses, needs no shutter."""

    raw = "YUYV"

    def __init__(self, webcam, clock):
        free = webcam is not None and not webcam.busy and webcam.user is None
        self.webcam, self.clock = webcam if free else None, clock
        self.format, self.size, self.rate, self.pending = "raw", DEFAULT_SIZE, 30, {}
        if free:
            webcam.user = self

    def isOpened(self):
        return self.webcam is not None

    def read(self):
        if self.format in self.webcam.dead_formats:
            return False, None
        self.clock.sleep(self.period())
        return True, self.picture(0)

    def grab(self):
        self.red = self.expose()
        return self.red is not None

    def retrieve(self):
        self.clock.sleep(0.004)  # decoding
        return True, self.picture(self.red)

    def release(self):
        if self.webcam is not None:
            self.webcam.user = None

    def period(self):
        return 1 / min(self.rate, self.webcam.rates[self.format], self.webcam.light_allows)

    def expose(self):
        red = None if self.webcam.unplugged else self.webcam.shutter.get(timeout=60)
        if red is not None:
            self.clock.sleep(self.period())
            self.webcam.exposures.append(self.clock.time())
        return red

    def picture(self, red):
        return np.full((*self.size[::-1], 3), (0, 0, red), np.uint8)

    def code(self):
        return int.from_bytes(self.format.replace("raw", self.raw).encode(), "little")

    def offered(self, code):
        name = int(code).to_bytes(4, "little").decode()
        return name if name in self.webcam.rates else "raw"

    def new_size(self, setting, value):
        """A size takes effect once both of its halves are set."""
        self.pending[setting] = value
        if len(self.pending) == 2:
            return self.pending.pop(WIDTH), self.pending.pop(HEIGHT)
        return None


class V4l2(Driver):
    """The kernel fits a rate to the format of the moment, and reports the one that it chose."""

    def set(self, setting, value):
        if setting == FOURCC:
            self.format = self.offered(value)
        elif setting == FPS:
            self.rate = round(value)
        else:
            self.size = self.new_size(setting, value) or self.size
        self.rate = min(self.rate, self.webcam.rates[self.format])

    def get(self, setting):
        return self.code() if setting == FOURCC else self.rate


class DirectShow(Driver):
    """Each change builds the filter graph anew, and the wait for a frame is in `retrieve`."""

    raw = "YUY2"

    def __init__(self, webcam, clock, parameters=()):
        super().__init__(webcam, clock)
        self.asked_rate, self.size_set, self.running = 0, None, False
        given = dict(zip(parameters[::2], parameters[1::2], strict=True))
        if self.webcam and WIDTH in given and HEIGHT in given:
            self.start((given[WIDTH], given[HEIGHT]), given.get(FOURCC))
        if self.webcam and not self.running:
            self.start(DEFAULT_SIZE)

    def start(self, size, code=None):
        self.webcam.starts += 1
        self.size, self.format = size, "raw" if code is None else self.offered(code)
        self.rate = self.asked_rate or 30
        self.running = self.format not in self.webcam.refused_formats

    def set(self, setting, value):
        if setting == FPS:
            self.asked_rate = round(value)
            self.start(self.size_set or DEFAULT_SIZE)
        elif setting == FOURCC:
            if self.running:  # or else it takes the size for 0 by 0
                self.size_set = self.size
                if value != self.code():
                    self.start(self.size, value)
        elif size := self.new_size(setting, value):
            self.size_set = size
            self.start(size)

    def get(self, setting):
        return self.code() if setting == FOURCC else self.asked_rate

    def read(self):
        return super().read() if self.running else (False, None)

    def grab(self):
        return not self.webcam.unplugged

    def retrieve(self):
        red = self.expose()
        return (False, None) if red is None else (True, self.picture(red))


class AvFoundation(Driver):
    """It knows no formats. Without access it shows the prompt, and fails at once."""

    def __init__(self, webcam, clock, mac):
        if mac.status == mac.NOT_ASKED:
            mac.requestAccessForMediaType_completionHandler_("vide", lambda _: None)
        super().__init__(webcam if mac.status == mac.GRANTED else None, clock)
        if self.webcam:
            self.format = max(webcam.rates, key=webcam.rates.get)

    def set(self, setting, value):
        if setting == FPS:
            self.rate = min(value, self.webcam.rates[self.format])
        elif setting != FOURCC:
            self.size = self.new_size(setting, value) or self.size

    def get(self, setting):
        return self.rate if setting == FPS else 0


class Mac:
    """In place of pyobjc's module `AVFoundation`, with a user who takes 20 s over the prompt."""

    NOT_ASKED, RESTRICTED, DENIED, GRANTED = range(4)
    AVMediaTypeVideo = "vide"
    NSDate = SimpleNamespace(date=lambda: None)
    NSRunLoop = SimpleNamespace(currentRunLoop=lambda: SimpleNamespace(runUntilDate_=lambda _: 0))

    def __init__(self, webcams, clock):
        self.webcams, self.clock, self.AVCaptureDevice = webcams, clock, self
        self.before, self.answer, self.asked_at = self.GRANTED, self.GRANTED, None

    @property
    def status(self):
        answered = self.asked_at is not None and self.clock.now > self.asked_at + 20
        return self.answer if answered else self.before

    def authorizationStatusForMediaType_(self, _):
        return self.status

    def requestAccessForMediaType_completionHandler_(self, _, handler):
        self.asked_at = self.clock.now

    def deviceWithUniqueID_(self, unique_id):
        answers = {
            "deviceType": "AVCaptureDeviceTypeExternal",
            "modelID": "UVC Camera VendorID_1133 ProductID_2142",
            "transportType": int.from_bytes(b"usb ", "big"),
            "isSuspended": False,
        } | self.webcams[int(unique_id)].on_macos
        return SimpleNamespace(**{name: lambda v=value: v for name, value in answers.items()})
