"""Prints who spoke when in an audio file, through the C library and nothing but ctypes.

python3 diarize.py meeting.wav [path/to/libcrosstalk.so.0]
"""

import ctypes
import os
import sys
from contextlib import ExitStack
from ctypes import POINTER, c_char, c_char_p, c_double, c_int, c_size_t, c_uint64, c_void_p

DIARIZATION = 2


class Error(ctypes.Structure):
    _fields_ = (("status", c_int), ("message", c_char * 1024))


class Segment(ctypes.Structure):
    _fields_ = (
        ("recording", c_char_p),
        ("speaker", c_char_p),
        ("text", c_char_p),
        ("start", c_double),
        ("end", c_double),
        ("confidence", c_double),
        ("channel", c_int),
        ("reserved", c_uint64 * 5),
    )


def load_library(path: str) -> ctypes.CDLL:
    library = ctypes.CDLL(path)
    error = POINTER(Error)
    signatures: dict[str, tuple[type | None, list[type]]] = {
        "model_load": (c_void_p, [c_int, c_char_p, c_void_p, error]),
        "worker_new": (c_void_p, [c_void_p, error]),
        "audio_new": (c_void_p, [error]),
        "audio_add_path": (c_int, [c_void_p, c_char_p, error]),
        "diarize": (c_void_p, [c_void_p, c_void_p, c_void_p, c_void_p, error]),
        "result_segment_count": (c_size_t, [c_void_p]),
        "result_segment": (Segment, [c_void_p, c_size_t]),
        **{f"{handle}_free": (None, [c_void_p]) for handle in ("model", "worker", "audio", "result")},
    }
    for name, (result, arguments) in signatures.items():
        function = getattr(library, f"crosstalk_{name}")
        function.restype, function.argtypes = result, arguments
    return library


def diarize(library: ctypes.CDLL, path: str) -> list[tuple[float, float, str]]:
    error = Error()
    with ExitStack() as handles:
        model = library.crosstalk_model_load(DIARIZATION, None, None, error)
        handles.callback(library.crosstalk_model_free, model)
        worker = library.crosstalk_worker_new(None, error)
        handles.callback(library.crosstalk_worker_free, worker)
        audio = library.crosstalk_audio_new(error)
        handles.callback(library.crosstalk_audio_free, audio)
        library.crosstalk_audio_add_path(audio, os.fsencode(path), error)
        result = library.crosstalk_diarize(worker, model, audio, None, error)
        handles.callback(library.crosstalk_result_free, result)
        if error.status != 0:
            raise RuntimeError(os.fsdecode(error.message))
        count = library.crosstalk_result_segment_count(result)
        turns = (library.crosstalk_result_segment(result, i) for i in range(count))
        return [(turn.start, turn.end, turn.speaker.decode()) for turn in turns]


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(f"usage: {sys.argv[0]} AUDIO [LIBRARY]")
    library = load_library(sys.argv[2] if len(sys.argv) == 3 else "libcrosstalk.so.0")
    try:
        for start, end, speaker in diarize(library, sys.argv[1]):
            print(f"{start:.2f} {end:.2f} {speaker}")
    except RuntimeError as failure:
        sys.exit(str(failure))


if __name__ == "__main__":
    main()
