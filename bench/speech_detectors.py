"""Prints the speech that WebRTC VAD or Silero VAD finds in 16 kHz recordings, as RTTM, to score beside ours.

python -m bench.speech_detectors webrtc|silero AUDIO... [--mode 0-3] [--min-pause SECONDS]
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

import soundfile
import webrtcvad

RATE, FRAME = 16000, 480
Region = tuple[int, int]


def webrtc(path: Path, mode: int) -> Iterator[Region]:
    samples, detector = soundfile.read(path, dtype="int16")[0], webrtcvad.Vad(mode)
    for start in range(0, len(samples) - FRAME + 1, FRAME):
        if detector.is_speech(samples[start : start + FRAME].tobytes(), RATE):
            yield start, start + FRAME


def silero(path: Path) -> Iterator[Region]:
    import silero_vad
    import torch

    samples = torch.from_numpy(soundfile.read(path, dtype="float32")[0])
    for region in silero_vad.get_speech_timestamps(samples, silero_vad.load_silero_vad(onnx=True)):
        yield region["start"], region["end"]


def joined(regions: Iterable[Region], min_pause: float) -> list[Region]:
    result: list[Region] = []
    for start, end in regions:
        joins = bool(result) and start - result[-1][1] <= min_pause * RATE
        result.append((result.pop()[0] if joins else start, end))
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("detector", choices=["webrtc", "silero"])
    parser.add_argument("audio", nargs="+", type=Path)
    parser.add_argument("--mode", type=int, default=3, help="WebRTC's aggressiveness")
    parser.add_argument("--min-pause", type=float, default=0, help="join regions that are closer")
    options = parser.parse_args()
    for path in options.audio:
        regions = webrtc(path, options.mode) if options.detector == "webrtc" else silero(path)
        for start, end in joined(regions, options.min_pause):
            times = f"{start / RATE:.3f} {(end - start) / RATE:.3f}"
            print(f"SPEAKER {path.stem} 1 {times} <NA> <NA> speech <NA> <NA>")


if __name__ == "__main__":
    main()
