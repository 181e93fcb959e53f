#!/usr/bin/env bash
# Usage: voxceleb.sh NETWORK VOXCELEB NOISE OUT [train options and key=value...]
# Trains an embedder at full size into OUT/NETWORK.safetensors. NETWORK is xvector or resnet34. VOXCELEB has a
# folder for each speaker, as VoxCeleb's wav/ has. NOISE is a folder of noise and music, such as MUSAN's.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 4 ] || { sed -n '2,4s/^# \?//p' "$0" >&2; exit 2; }
network=$1 source=$2 noise=$3 out=$4
shift 4

step "Preparing VoxCeleb"
once "$out/train" prepare folders "$source" --hold-out 0.005 --hold-out-by speaker --held-out "$out/valid"
step "Training"
"$crosstalk" train "$here/$network.yaml" -o "$out/$network" data.train="$out/train" data.valid="$out/valid" \
    data.noise="$noise" "$@"
"$crosstalk" export "$out/$network" -o "$out/$network.safetensors" --average 5 --select last
