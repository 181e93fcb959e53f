#!/usr/bin/env bash
# Usage: small-corpora.sh DATA OUT
# Mixes conversations of one to three speakers from DATA, as docs/training.md describes it, into OUT/read,
# OUT/pairs, OUT/words and OUT/readers for training. OUT/valid has two-speaker conversations between other voices.
set -euo pipefail
# shellcheck source=recipes/common.sh
. "$(dirname "$0")/../common.sh"
data=${1:?usage: small-corpora.sh DATA OUT} out=${2:?usage: small-corpora.sh DATA OUT}

prepare_utterances "$data" "$out"

step "Mixing conversations"
read=("$out/train-clean" "$out/dev-other" "$out/test-other" "$out/voices")
turns=(--duration 18-20 --change-probability 0.9 --overlap-probability 0.6 --mean-overlap 2.5)
once "$out/read" simulate "${read[@]}" "$out/an4" --count 20000 --speakers 1-3 "${turns[@]}" --prefix read
once "$out/pairs" simulate "${read[@]}" --count 14000 --speakers 2 "${turns[@]}" --prefix pair --seed 1
once "$out/words" simulate "$out/commands" --count 4000 --speakers 1-3 "${turns[@]}" --prefix word --seed 2
once "$out/readers" simulate "${read[@]:0:3}" --count 24000 --speakers 2 "${turns[@]}" --prefix reader --seed 4
once "$out/valid" simulate "$out/unseen-voices" --count 60 --speakers 2 --duration 45 "${turns[@]:2}" --seed 3
