#!/usr/bin/env bash
# Usage: uninstall.sh ROOT
# Removes the files that install.sh listed, and those of crosstalk's own folders that are then empty.
set -euo pipefail
list=share/crosstalk/installed-files.txt
if [ ! -f "$1/$list" ]; then
    echo "crosstalk is not installed in $1; give the PREFIX and DESTDIR that it was installed with" >&2
    exit 1
fi
cd "$1"
mapfile -t files <"$list"
rm -f -- "${files[@]}"
for folder in {include,lib/cmake,share,share/doc}/crosstalk; do
    [ ! -d "$folder" ] || find "$folder" -depth -type d -empty -delete
done
