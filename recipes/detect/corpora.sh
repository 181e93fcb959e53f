#!/usr/bin/env bash
# Usage: corpora.sh DATA OUT
# Mixes the bundled detector's training corpora from DATA, as docs/training.md describes it, into OUT/dense,
# OUT/readers, OUT/meetings, OUT/sparse, OUT/noisy and OUT/windy. OUT/valid has conversations between other voices.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
data=${1:?usage: corpora.sh DATA OUT} out=${2:?usage: corpora.sh DATA OUT}

prepare_utterances "$data" "$out"
"$here/noises.sh" "$out/noises"

step "Mixing conversations"
readers=("$out/train-clean" "$out/test-other")
read=("${readers[@]}" "$out/voices")
mix=(--duration 30 --noise "$out/noises/steady" --noise-probability 0.6 --snr 8-45)
dense=(--change-probability 0.9 --overlap-probability 0.7 --mean-overlap 2.5)
once "$out/dense" simulate "${read[@]}" "$out/an4" --count 4500 --speakers 2-4 "${mix[@]}" "${dense[@]}" --prefix dense
once "$out/readers" simulate "${readers[@]}" --count 3000 --speakers 1-5 "${mix[@]}" "${dense[@]}" \
    --prefix reader --seed 1
once "$out/meetings" simulate "${read[@]}" "$out/an4" "$out/commands" --count 1200 --speakers 2-5 "${mix[@]}" \
    --turns "$data/turn-taking/ami-dev.rttm" --level-spread 8 --prefix meeting --seed 2

# Pauses of up to 25 s, so that many examples hold little speech or none.
awk 'BEGIN { for (i = 0; i < 300; i++) {
    printf "SPEAKER sparse 1 %.1f 2 <NA> <NA> %d <NA> <NA>\n", start, i / 2 % 2
    start += i % 30 == 1 ? 1 : 3 + i * 7 % 25 } }' >"$out/sparse.rttm"
once "$out/sparse" simulate "${read[@]}" "$out/commands" --count 700 --speakers 1-2 "${mix[@]}" \
    --turns "$out/sparse.rttm" --prefix sparse --seed 3
# The same with other sounds in front, so that they also stand out where nobody talks.
once "$out/noisy" simulate "${read[@]}" "$out/commands" --count 700 --speakers 1-2 --duration 30 \
    --turns "$out/sparse.rttm" --noise "$data/noise" --noise "$out/noises/events" --snr 5-30 --prefix noisy --seed 5
once "$out/windy" simulate "${read[@]}" "$out/commands" --count 700 --speakers 1-2 --duration 30 \
    --turns "$out/sparse.rttm" --noise "$out/noises/gusts" --snr 0-25 --prefix windy --seed 6

once "$out/valid" simulate "$out/dev-other" "$out/unseen-voices" --count 40 --speakers 1-5 --duration 45 --change-probability 0.8 \
    --overlap-probability 0.5 --reverb-probability 0.5 --noise "$data/noise" --noise-probability 0.5 --snr 10-25 --seed 4
