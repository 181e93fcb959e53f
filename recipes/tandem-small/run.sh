#!/usr/bin/env bash
# Usage: run.sh DATA OUT [train options and key=value...]
# Makes OUT/tandem.safetensors, one model for `vad`, `diarize` and `transcribe`, on a CPU. DATA is the folder that
# docs/training.md describes. Run again, it resumes. score.sh then measures the model.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,4s/^# \?//p' "$0" >&2; exit 2; }
data=$1 out=$2
shift 2

# Usage: sample NAME PART SHARE
# Makes OUT/NAME from that share of the utterances of a part of LibriSpeech.
sample() {
    once "$out/$1-rest" prepare librispeech "$data/librispeech/$2" --utterances --max-duration 15 \
        --hold-out "$3" --held-out "$out/$1"
}

step "Preparing a little speech of many speakers"
once "$out/voices" prepare folders "$data/voices/librispeech" --trim --split-pauses 0.4 --utterances --min-duration 1
sample clean train-clean-5 0.04
sample other test-other 0.12
sample valid dev-other 0.02
once "$out/meetings" simulate "$out/voices" --count 24 --speakers 2-4 --duration 25 --overlap-probability 0.15 \
    --noise "$data/noise" --noise-probability 0.6 --snr 10-35 --reverb-probability 0.25

step "Training"
"$crosstalk" train "$here/tandem.yaml" --init facebook/wav2vec2-base-960h -o "$out/run" \
    data.train="[$out/voices, $out/clean, $out/other]" data.recordings="$out/meetings" data.valid="$out/valid" "$@"
"$crosstalk" export "$out/run" --select last -o "$out/tandem.safetensors"
