"""The least that Python must do for one clip: clip.py speech|words MODEL.onnx AUDIO.wav THREADS"""

import itertools
import sys
import wave
from pathlib import Path

import numpy as np
import onnxruntime

WINDOW = 160000  # samples, of the segmentation network


def main(task: str, model: str, audio: str, threads: str) -> None:
    with wave.open(audio) as file:
        samples = np.frombuffer(file.readframes(file.getnframes()), np.int16).astype(np.float32) / 32768
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = int(threads)
    session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    if task == "speech":
        scores = session.run(None, {"samples": np.pad(samples, (0, WINDOW - len(samples)))[None, None]})[0][0]
        print(*np.flatnonzero(np.diff(scores.argmax(-1) > 0, prepend=False)))
        return
    logits = session.run(
        None, {"samples": ((samples - samples.mean()) / np.sqrt(samples.var() + 1e-7))[None]}
    )
    letters = Path(model).with_suffix(".txt").read_text().split("\n")
    tokens = (token for token, _ in itertools.groupby(logits[0][0].argmax(-1)) if token > 0)
    print("".join(letters[token] for token in tokens).replace("|", " "))


if __name__ == "__main__":
    main(*sys.argv[1:])
