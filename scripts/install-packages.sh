#!/usr/bin/env bash
# Usage: install-packages.sh GROUP...
# Installs the Debian or Ubuntu packages of each group that this machine lacks.
set -euo pipefail

declare -A groups=(
    [build]="build-essential pkg-config libsndfile1-dev libsoxr-dev libhdf5-dev libjansson-dev libyaml-dev
             zlib1g-dev libexpat1-dev libutf8proc-dev liblapacke-dev libopenblas-dev libsentencepiece-dev libcmocka-dev
             libzip-dev libcurl4-openssl-dev libssl-dev"
    [aarch64]="gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user"
    [simde]="libsimde-dev"
    [demo]="asterisk-core-sounds-en-wav asterisk-core-sounds-es-wav asterisk-core-sounds-fr-wav
            asterisk-core-sounds-it-wav asterisk-core-sounds-ru-wav"
    [prompts]="ffmpeg $(echo asterisk-core-sounds-{en,es,fr,it,ru}{,-wav})"
    [lint]="clang-format clang-tidy libomp-dev shellcheck python3-venv"
    [fuzz]="clang lld llvm libclang-rt-dev"
    [mpi]="libopenmpi-dev openmpi-bin"
    [peers]="time python3-venv python3-dev sctk"
)

if ! command -v dpkg-query >/dev/null; then
    for group in "$@"; do
        echo "Not Debian or Ubuntu: this needs your system's equivalents of" "$(xargs <<<"${groups[$group]}")" >&2
    done
    exit 0
fi

find_missing() {
    missing=()
    for group in "$@"; do
        for package in ${groups[$group]}; do
            [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
        done
    done
}

find_missing "$@"
[ ${#missing[@]} -gt 0 ] || exit 0

echo "Installing ${missing[*]}" >&2
as_root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" -eq 0 ] || as_root=(sudo "${as_root[@]}")
exec 9</usr/bin/apt-get && flock 9 # parallel make targets take turns
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
