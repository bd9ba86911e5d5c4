"""The take's sound, as a Broadcast Wave file that starts and ends with the frames."""

from pathlib import Path

import av

from facewire.core.errors import UserError
from facewire.live.performance import Performance
from facewire.offline.export.states import timeline
from facewire.offline.export.writer import Advance, FormatWriter
from facewire.render.soundtrack import encoded
from facewire.takes.sound import SAMPLE_RATE, continuous
from facewire.takes.timecode import DAY_S


class WavWriter(FormatWriter):
    needs_a_face = False

    def write(self, path: Path, performance: Performance, advance: Advance) -> None:
        seconds = timeline(performance.states, performance.fps)[-1] + 1 / performance.fps
        options = {"rf64": "auto", "write_bext": str(int(performance.time_of_day is not None))}
        with av.open(str(path.absolute()), "w", "wav", container_options=options) as output:
            if (of_day := performance.time_of_day) is not None:
                output.metadata["time_reference"] = str(round(of_day % DAY_S * SAMPLE_RATE))
            packets = encoded(output, "pcm_s16le", continuous(performance.sound(), 0.0, seconds))
            if not output.streams:
                raise UserError(
                    f"{performance.name} has no sound. "
                    "To record some, give `facewire run` a --microphone."
                )
            for packet in packets:
                output.mux(packet)
                advance(round((packet.pts or 0) / SAMPLE_RATE / seconds * len(performance.states)))
