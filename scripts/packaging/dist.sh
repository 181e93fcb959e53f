#!/usr/bin/env bash
# Builds, in $BUILD, an archive of an installed tree and one of the source. scripts/make/install.mk runs it.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
pack=(tar --create --gzip --owner=0 --group=0 --numeric-owner --sort=name)

name=crosstalk-$VERSION-linux-$(uname -m)
"$(dirname "$0")/install.sh" "$work/$name"
strip --strip-debug "$work/$name"/{bin/crosstalk,lib/*.a,lib/libcrosstalk.so."$VERSION"}
"${pack[@]}" -f "$BUILD/$name.tar.gz" -C "$work" "$name"
echo "Built $BUILD/$name.tar.gz"

# The project's own folders, and not whatever runs or corpora lie beside them.
read -ra sources <<<"$FOLDERS"
name=crosstalk-$VERSION
"${pack[@]}" -f "$BUILD/$name.tar.gz" --transform "s|^|$name/|S" --exclude=__pycache__ \
    "${sources[@]}" cli include examples recipes weights tests bench scripts docs \
    Makefile README.md LICENSE pyproject.toml .ci .clang-format .clang-tidy .gitignore
echo "Built $BUILD/$name.tar.gz"
