#!/usr/bin/env bash
# Usage: bundled.sh DATA OUT [train options and key=value...]
# Trains the bundled detector on a CPU into OUT/tdnn-blstm.safetensors, and scores it on voices that it never heard.
# docs/training.md describes DATA. It needs ffmpeg. Run again, it resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,4s/^# //p' "$0" >&2; exit 2; }
data=$1 out=$2
shift 2

"$here/corpora.sh" "$data" "$out"

step "Training"
"$crosstalk" train "$here/bundled.yaml" -o "$out/tdnn-blstm" \
    "data.train=['$out/dense', '$out/readers', '$out/meetings', '$out/sparse']" data.valid="$out/valid" \
    "data.noise=['$data/noise', '$out/noises/events']" "$@"
"$crosstalk" export "$out/tdnn-blstm" -o "$out/tdnn-blstm.safetensors" --select last --dtype bf16

step "Scoring on voices that training never heard"
evaluate_detector "$out/tdnn-blstm.safetensors" "$out/valid" "$out/valid"
