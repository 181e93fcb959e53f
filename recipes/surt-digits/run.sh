#!/usr/bin/env bash
# Usage: run.sh DATA OUT [train options and key=value...]
# Trains a small SURT from scratch, through every stage, on strings of the digits in DATA/digits/train. It leaves
# OUT/surt.safetensors, and OUT/ref.stm and OUT/hyp.stm for mixtures of DATA/digits/test. Run again, it resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/surt/stages.sh
. "$here/../surt/stages.sh"
[ $# -ge 2 ] || { sed -n '2,4s/^# \?//p' "$0" >&2; exit 2; }
out=$2 options=("${@:3}") averaged=1

"$here/corpora.sh" "$1" "$out"
stage transducer - "$out/train-spoken" "$out/valid-spoken" "$here/pretrain.yaml"
stage masks transducer "[$out/pairs,$out/train]" "$out/valid" "$here/masks.yaml"
stage mixtures masks "$out/train" "$out/valid" "$here/mixtures.yaml"
stage speakers mixtures "$out/train" "$out/valid" "$here/speakers.yaml"
stage surt speakers "$out/train-meetings" "$out/valid-meetings" "$here/adapt.yaml"

search=(--beam 4 --word-bonus 0.7) # chosen on OUT/valid
transcribe_and_score "$out/transducer.safetensors" "$out/test" "$out/transducer.stm" "orcwer leakage" "${search[@]}" --no-diarize
transcribe_and_score "$out/surt.safetensors" "$out/test-meetings" "$out/meetings-unprefixed.stm" "greedy-orcwer cpwer" \
    "${search[@]}" --no-prefix
transcribe_and_score "$out/surt.safetensors" "$out/test-meetings" "$out/meetings.stm" "greedy-orcwer cpwer" "${search[@]}"
transcribe_and_score "$out/surt.safetensors" "$out/test" "$out/hyp.stm" "leakage cpwer orcwer wder" "${search[@]}"
cp "$out/test/ref.stm" "$out/ref.stm"
