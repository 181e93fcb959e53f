#!/usr/bin/env bash
# Usage: ami.sh MODEL SOURCE OUT [train options and key=value...]
# Trains a speech and overlap detector on AMI, whose annotations and audio are in SOURCE. MODEL is tdnn-blstm, which
# starts from nothing, or segmentation, which starts from pyannote's segmentation-3.0 (or the model that START names).
# It leaves OUT/MODEL-ami.safetensors, and prints its errors on the development set. Run again, it resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 3 ] || { sed -n '2,5s/^# //p' "$0" >&2; exit 2; }
model=$1 source=$2 out=$3
shift 3
train=$out/ami-train valid=$out/ami-valid name=$out/$model-ami

case $model in
tdnn-blstm) recipe=("$here/ami.yaml") ;;
segmentation) recipe=("$here/segmentation.yaml" --init "${START:-pyannote/segmentation-3.0}") ;;
*)
    echo "unknown model $model" >&2
    exit 2
    ;;
esac

step "Preparing AMI"
once "$train" prepare ami "$source" --split train
once "$valid" prepare ami "$source" --split dev

step "Training"
"$crosstalk" train "${recipe[@]}" -o "$name" data.train="$train" data.valid="$valid" "$@"
"$crosstalk" export "$name" -o "$name.safetensors" --average 5

step "Scoring"
evaluate_detector "$name.safetensors" "$valid" "$name-valid"
