"""eend_memory RECIPE THREADS STEPS: PyTorch's peak kilobytes in training, above the level before the model.

It needs a process of its own, in which no freed memory waits to be used again.
"""

import re
import sys
from pathlib import Path

import torch

from bench.eend_case import Case
from bench.harness import scratch
from bench.peers.eend import Learner


def kilobytes(field: str) -> int:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def main() -> None:
    threads, steps = map(int, sys.argv[2:])
    torch.set_num_threads(threads)
    # A step of a tiny model first loads the code that PyTorch loads late, which should not count.
    tiny = Case(scratch("eend/tiny"), sys.argv[1], "model.width=32", "model.feed_forward=32")
    Learner(tiny.peer()).step(tiny.make_batch([40, 40], [[0, 1], [2, 3]]))

    case = Case(scratch("eend/memory"), sys.argv[1])
    batch = case.timed_batch()
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = kilobytes("VmRSS")
    learner = Learner(case.peer())
    for _ in range(steps):
        learner.step(batch)
    print(kilobytes("VmHWM") - before)


if __name__ == "__main__":
    main()
