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

step "Training the first stage"
"$crosstalk" train "$here/bundled.yaml" -o "$out/first" data.valid="$out/valid" \
    "data.train=['$out/dense', '$out/readers', '$out/meetings', '$out/sparse']" \
    "data.noise=['$data/noise', '$out/noises/events']" "$@"
"$crosstalk" export "$out/first" -o "$out/first.safetensors" --select last

step "Training the second stage"
# A folder that is listed several times is drawn from so many times as often.
steady="'$out/noises/steady'" gusts="'$out/noises/gusts'"
"$crosstalk" train "$here/bundled-finish.yaml" --init "$out/first.safetensors" -o "$out/second" data.valid="$out/valid" \
    "data.train=['$out/dense', '$out/meetings', '$out/noisy', '$out/windy']" \
    "data.noise=[$steady, $steady, $steady, $steady, $gusts, $gusts, '$out/noises/events']" "$@"
"$crosstalk" export "$out/second" -o "$out/tdnn-blstm.safetensors" --select last --dtype bf16

step "Scoring on voices that training never heard"
evaluate_detector "$out/tdnn-blstm.safetensors" "$out/valid" "$out/valid"
