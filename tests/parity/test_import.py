"""Files that PyTorch writes, and the cache that is shared with the hub's own client."""

import argparse
import dataclasses
import enum
import hashlib
import http.server
import json
import os
import pathlib
import threading

import huggingface_hub
import numpy
import pytest
import safetensors.torch
import torch

from bench.harness import BUILD, CROSSTALK, ROOT, run


class Problem(enum.Enum):
    MONO_LABEL = 1


@dataclasses.dataclass
class Specifications:
    problem: Problem
    duration: float
    classes: list


def read(path):
    copy = path.with_suffix(".read")
    facts = run(BUILD / "tests" / "parity" / "read_source", path, copy)
    return safetensors.torch.load_file(copy), dict(line.split("=", 1) for line in facts.splitlines())


def assert_same(actual, expected):
    assert actual.keys() == expected.keys()
    for name, tensor in expected.items():
        torch.testing.assert_close(actual[name], tensor.detach().float(), rtol=0, atol=0, equal_nan=True)


def odd_tensors():
    torch.manual_seed(0)
    base = torch.randn(4, 5, 6, 7)
    return {
        "base": base,
        "permuted": base.permute(2, 0, 3, 1),
        "sliced": base[1:, ::2, 3, 2:],
        "expanded": base[0, 0, 0].expand(3, 7),
        "scalar": base[1, 2, 3, 4],
        "empty": base[:0],
        "parameter": torch.nn.Parameter(base[2].clone()),
        "every_half": torch.arange(-(2**15), 2**15).to(torch.int16).view(torch.float16),
        **{
            str(kind): (base * 9).to(kind)
            for kind in (torch.bfloat16, torch.float64, torch.int64, torch.int32, torch.bool)
        },
    }


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_a_training_checkpoint(tmp_path, protocol):
    tensors = odd_tensors()
    checkpoint = {
        "optimizer": {"state": {0: {"exp_avg": torch.ones(3)}}},
        "state_dict": {f"module.{name}": tensor for name, tensor in tensors.items()},
        "specifications": Specifications(Problem.MONO_LABEL, 10.0, ["ann", "zoë"]),
        "arguments": argparse.Namespace(path=pathlib.Path("exp"), seed=-(2**40), huge=2**100, tags={"a"}),
        "others": [
            numpy.arange(3),
            numpy.float32(1),
            b"bytes",
            bytearray(3),
            frozenset([1]),
            torch.float16,
            1j,
        ],
    }
    torch.save(checkpoint, tmp_path / "a.ckpt", pickle_protocol=protocol)
    actual, facts = read(tmp_path / "a.ckpt")
    assert_same(actual, tensors)
    assert facts["specifications.duration"] == "10"
    assert facts["specifications.classes.1"] == "zoë"
    assert facts["arguments.seed"] == str(-(2**40))


def test_safetensors_of_every_type(tmp_path):
    tensors = {name: tensor.detach().contiguous().clone() for name, tensor in odd_tensors().items()}
    safetensors.torch.save_file(tensors, tmp_path / "a.safetensors")
    assert_same(read(tmp_path / "a.safetensors")[0], tensors)


def test_a_whole_module_reads_as_its_state_dict(tmp_path):
    module = torch.nn.Sequential(torch.nn.Conv1d(2, 3, 4), torch.nn.BatchNorm1d(3), torch.nn.Linear(3, 5))
    for index, content in enumerate([module, module.state_dict(), {"model": module.state_dict()}]):
        torch.save(content, tmp_path / f"{index}.pt")
        assert_same(read(tmp_path / f"{index}.pt")[0], module.state_dict())


def test_the_format_before_zip_is_named(tmp_path):
    torch.save({"a": torch.ones(1)}, tmp_path / "old.pt", _use_new_zipfile_serialization=False)
    with pytest.raises(RuntimeError, match=r"PyTorch before 1\.6"):
        read(tmp_path / "old.pt")


WEIGHTS = ROOT / "weights" / "eend-retnet.safetensors"
COMMIT = "a" * 40


class Hub(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        listing = {"sha": COMMIT, "siblings": [{"rfilename": "model.safetensors"}]}
        body = json.dumps(listing).encode() if self.path.startswith("/api/") else WEIGHTS.read_bytes()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("ETag", f'"{hashlib.sha256(body).hexdigest()}"')
        self.send_header("X-Repo-Commit", COMMIT)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def do_HEAD(self):
        self.do_GET()


@pytest.fixture
def endpoint(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def import_model(home, endpoint, offline):
    variables = {
        "HF_HOME": home,
        "HF_HUB_CACHE": home / "hub",
        "HF_ENDPOINT": endpoint,
        "HF_HUB_OFFLINE": int(offline),
    }
    run(
        CROSSTALK,
        "import",
        "owner/model",
        "-o",
        home / "out",
        env={key: str(value) for key, value in variables.items()},
    )
    assert safetensors.torch.load_file(home / "out").keys() >= {"encoder.0.expand.bias"}


def test_the_client_accepts_our_cache(tmp_path, endpoint):
    import_model(tmp_path, endpoint, offline=False)
    cache = tmp_path / "hub"
    path = huggingface_hub.hf_hub_download(
        "owner/model", "model.safetensors", cache_dir=cache, local_files_only=True
    )
    assert os.path.islink(path)
    assert pathlib.Path(path).read_bytes() == WEIGHTS.read_bytes()
    report = huggingface_hub.scan_cache_dir(cache)
    assert not report.warnings
    assert [list(repository.refs) for repository in report.repos] == [["main"]]


def test_we_accept_the_clients_cache(tmp_path, endpoint):
    huggingface_hub.hf_hub_download(
        "owner/model", "model.safetensors", cache_dir=tmp_path / "hub", endpoint=endpoint, token=False
    )
    import_model(tmp_path, endpoint, offline=True)
