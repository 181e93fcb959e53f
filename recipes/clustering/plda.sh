#!/usr/bin/env bash
# Usage: plda.sh DATA OUT [EMBEDDER]
# Trains OUT/NAME-plda.safetensors for an embedder (default: the bundled one), on simulated meetings of the
# embedder's training speakers. DATA is as docs/training.md describes it.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,4s/^# \?//p' "$0" >&2; exit 2; }
data=$1 out=$2 embedder=${3:-xvector-small}

"$here/../speakers/corpora.sh" "$data" "$out"
step "Simulating meetings"
heard=(--speakers 4 --reverb-probability 0.5 --noise "$data/noise" --noise-probability 0.5)
once "$out/plda-readers" simulate "$out/train-clean" "$out/test-other" --count 48 --duration 100 "${heard[@]}" \
    --prefix reader --seed 21
once "$out/plda-voices" simulate "$out/voices" --count 50 --duration 36 "${heard[@]}" --prefix voice --seed 22
cat "$out"/plda-{readers,voices}/ref.rttm >"$out/plda.rttm"

step "Training"
"$crosstalk" embed -m "$embedder" "$out"/plda-{readers,voices} --speech "$out/plda.rttm" --window 1.5 --step 0.5 \
    --segments "$out/plda.segments" -o "$out/plda.ark"
"$crosstalk" plda "$out/plda.ark" --segments "$out/plda.segments" --rttm "$out/plda.rttm" --dimension 64 \
    -o "$out/$(basename "$embedder" .safetensors)-plda.safetensors"
