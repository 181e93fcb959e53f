#!/usr/bin/env bash
# Usage: corpora.sh DATA OUT
# Makes the corpora of the bundled embedder from DATA, as docs/training.md describes it. OUT/train-* hold
# monologues, in which every speaker of a group gets the same time however much they recorded. OUT/held-out and
# OUT/unseen-voices hold other speakers, and OUT/valid-monologues theirs.
set -euo pipefail
# shellcheck source=recipes/common.sh
. "$(dirname "$0")/../common.sh"
data=${1:?usage: corpora.sh DATA OUT} out=${2:?usage: corpora.sh DATA OUT}

step "Preparing utterances"
cut=(--trim --split-pauses 0.4 --utterances --min-duration 0.8)
once "$out/train-clean" prepare librispeech "$data/librispeech/train-clean-5" "${cut[@]}"
once "$out/test-other" prepare librispeech "$data/librispeech/test-other" "${cut[@]}"
once "$out/held-out" prepare librispeech "$data/librispeech/dev-other" "${cut[@]}"
once "$out/voices" prepare folders "$data/voices/librispeech" "${cut[@]}" \
    --hold-out 0.08 --hold-out-by speaker --held-out "$out/unseen-voices"
once "$out/commands" prepare folders "$data/voices/commands" --trim --utterances --min-duration 0.3
once "$out/an4" prepare kaldi "$data/an4/train" "${cut[@]}"

step "Joining them into monologues"
# Turns whose pauses are 50 ms, so that little of a training step goes to silence.
printf 'SPEAKER brisk 1 %s 1 <NA> <NA> %s <NA> <NA>\n' 0 a 1.05 a 2.1 b >"$out/brisk.rttm"
alone=(--speakers 1 --duration 10 --turns "$out/brisk.rttm")
readers=("$out/train-clean" "$out/test-other")
once "$out/train-readers" simulate "${readers[@]}" --count 4200 "${alone[@]}" --prefix reader
once "$out/train-voices" simulate "$out/voices" --count 3300 "${alone[@]}" --prefix voice
once "$out/train-words" simulate "$out/commands" --count 2800 "${alone[@]}" --prefix word
once "$out/train-letters" simulate "$out/an4" --count 700 "${alone[@]}" --prefix letter
once "$out/valid-monologues" simulate "$out/held-out" "$out/unseen-voices" --count 120 "${alone[@]}" \
    --reverb-probability 0.5 --noise "$data/noise" --noise-probability 0.5 --snr 10-25 --seed 1
