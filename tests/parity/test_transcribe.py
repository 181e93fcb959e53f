"""Our words against transformers, our alignments against torchaudio, and Lhotse reads them."""

import json
import shutil

import lhotse
import pytest
import soundfile
import torch
import torchaudio
import transformers

from bench.harness import CROSSTALK, SkipError, data, run

MODEL = "facebook/wav2vec2-base-960h"
CHAPTER, UTTERANCE = "1630/73710", "1630-73710-0001"
FRAME, LEAD, TRAIL = 0.02, 0.06, 0.08


@pytest.fixture(scope="module")
def speech():
    try:
        folder = data(f"librispeech/dev-other/{CHAPTER}")
    except SkipError as reason:
        pytest.skip(str(reason))
    texts = dict(line.split(" ", 1) for line in next(folder.glob("*.txt")).read_text().splitlines())
    return folder / f"{UTTERANCE}.opus", texts[UTTERANCE]


@pytest.fixture(scope="module")
def peer(speech):
    """Its tokenizer, and its log probabilities (frames, tokens)."""
    try:
        processor = transformers.Wav2Vec2Processor.from_pretrained(MODEL)
        model = transformers.Wav2Vec2ForCTC.from_pretrained(MODEL)
    except OSError:
        pytest.skip(f"{MODEL} cannot be fetched")
    samples = processor(soundfile.read(speech[0])[0], sampling_rate=16000, return_tensors="pt").input_values
    with torch.no_grad():
        return processor.tokenizer, model(samples).logits[0].log_softmax(-1)


def test_greedy_words(speech, peer):
    tokenizer, log_probabilities = peer
    ours = json.loads(run(CROSSTALK, "transcribe", speech[0], "--no-diarize", "--format", "seglst"))
    assert [word["words"] for word in ours] == tokenizer.decode(log_probabilities.argmax(-1)).split()


def test_aligned_corpus(speech, peer, tmp_path):
    (audio, text), (tokenizer, log_probabilities) = speech, peer
    chapter = tmp_path / "source" / CHAPTER
    chapter.mkdir(parents=True)
    shutil.copy(audio, chapter)
    (chapter / f"{CHAPTER.replace('/', '-')}.trans.txt").write_text(f"{UTTERANCE} {text}\n")
    run(CROSSTALK, "prepare", "librispeech", tmp_path / "source", "-o", tmp_path / "plain")
    run(CROSSTALK, "align", tmp_path / "plain", "-o", tmp_path / "aligned")
    cut = next(iter(lhotse.load_manifest(tmp_path / "aligned/cuts.jsonl.gz")))
    words = cut.supervisions[0].alignment["word"]
    assert [word.symbol for word in words] == text.split()
    assert len(cut.trim_to_alignments("word").to_eager()) > 1

    path, scores = torchaudio.functional.forced_align(
        log_probabilities[None], torch.tensor([tokenizer.encode(text)])
    )
    spans = torchaudio.functional.merge_tokens(path[0], scores[0])
    first = 0
    for word in words:
        last = first + len(word.symbol) - 1
        assert -1e-6 <= spans[first].start * FRAME - word.start <= LEAD + 1e-6
        assert -1e-6 <= word.end - spans[last].end * FRAME <= TRAIL + 1e-6
        first = last + 2
