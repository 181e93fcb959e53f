#!/usr/bin/env bash
# Usage: run.sh DATA OUT [train options and key=value...]
# Makes OUT/tandem.safetensors, one model for `vad`, `diarize` and `transcribe`, and its PLDA, on a CPU. DATA is as
# docs/training.md describes it. Run again, it resumes. score.sh then measures the model.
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

# Without these, a window of nothing but hiss, which the encoder scales up, is taken for speech.
"$here/../detect/noises.sh" "$out/noises"
awk 'BEGIN { for (i = 0; i < 40; i++) {
    printf "SPEAKER sparse 1 %d 2 <NA> <NA> %d <NA> <NA>\n", start, i / 2 % 2
    start += 7 + i % 8 } }' >"$out/sparse.rttm"
once "$out/sparse" simulate "$out/voices" --count 14 --speakers 1 --duration 12 --turns "$out/sparse.rttm" \
    --noise "$out/noises/steady" --noise-probability 0.75 --snr 20-60 --prefix sparse --seed 1
# Without these, the windows around changes and overlaps look like one more speaker.
once "$out/short" prepare folders "$data/voices/librispeech" --trim --split-pauses 0.4 --utterances --min-duration 1 \
    --max-duration 3
once "$out/pairs" simulate "$out/short" --count 260 --speakers 2 --duration 1 --overlap-probability 0.7 \
    --mean-overlap 1 --prefix pair --seed 2

step "Training"
"$crosstalk" train "$here/tandem.yaml" --init facebook/wav2vec2-base-960h -o "$out/run" \
    data.train="[$out/voices, $out/clean, $out/other, $out/pairs]" \
    data.recordings="[$out/meetings, $out/sparse]" data.valid="$out/valid" "$@"
[ "$out/tandem.safetensors" -nt "$out/run/checkpoints" ] ||
    "$crosstalk" export "$out/run" --select last -o "$out/tandem.safetensors"

step "Training the PLDA that clusters its embeddings"
once "$out/plda" simulate "$out/voices" --count 50 --duration 36 --speakers 4 --prefix voice --seed 22
if [ "$out/tandem.safetensors" -nt "$out/tandem-plda.safetensors" ]; then
    "$crosstalk" embed -m "$out/tandem.safetensors" "$out/plda" --speech "$out/plda/ref.rttm" --window 1.5 --step 0.5 \
        --segments "$out/plda.segments" -o "$out/plda.ark"
    "$crosstalk" plda "$out/plda.ark" --segments "$out/plda.segments" --rttm "$out/plda/ref.rttm" --dimension 64 \
        -o "$out/tandem-plda.safetensors"
fi
