#!/usr/bin/env bash
# Usage: small.sh DATA OUT [train options and key=value...]
# Trains the bundled embedder on DATA, as docs/training.md describes it, into OUT/xvector-small.safetensors.
# It needs ffmpeg. Run again, it resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,4s/^# \?//p' "$0" >&2; exit 2; }
data=$1 out=$2
shift 2

"$here/corpora.sh" "$data" "$out"
"$here/../detect/noises.sh" "$out/noises"
steady=$(printf "'%s', " "$out"/noises/steady{,,,}{,,,}) # so that it is nearly half of the noise
step "Training"
"$crosstalk" train "$here/bundled.yaml" -o "$out/xvector-small" data.noise="[$steady'$data/noise']" \
    data.train="[$out/train-readers, $out/train-voices, $out/train-words, $out/train-letters]" \
    data.valid="$out/valid-monologues" "$@"
"$crosstalk" export "$out/xvector-small" -o "$out/xvector-small.safetensors" --average 3 --select last
