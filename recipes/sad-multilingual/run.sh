#!/usr/bin/env bash
# Usage: run.sh DATA OUT [train options and key=value...]
# Trains a speech detector on the five languages of Debian's telephone prompts into OUT/model.safetensors, and scores
# its three fusions. It needs ffmpeg, and the packages of `scripts/install-packages.sh prompts`.
# docs/training.md describes DATA. Run again, it resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,5s/^# //p' "$0" >&2; exit 2; }
data=$1 out=$2
shift 2

"$here/corpora.sh" "$data" "$out"

step "Training"
# Two rounds of corpora: each language's prompts, and the same quiet for each.
train=$(printf "'%s'," "$out"/{en,es,fr,it,ru} "$out"/quiet{,,,,})
valid=$(printf "'%s'," "$out"/{en,es,fr,it,ru}-valid)
"$crosstalk" train "$here/tdnnf.yaml" -o "$out/run" "data.train=[${train%,}]" "data.valid=[${valid%,}]" \
    "data.noise=['$data/noise', '$out/noises/events', '$out/noises/gusts']" "$@"
"$crosstalk" export "$out/run" -o "$out/voting.safetensors" --select last

fit_fusions "$out/voting.safetensors" "$out/dev" "$out"

for name in meetings ami; do
    [ -d "$data/eval/$name" ] || continue
    cp "$data/eval/$name/ref.rttm" "$out/$name-ref.rttm"
    evaluate_fusions "$out/model.safetensors" "$data/eval/$name" "$out/$name"
done
