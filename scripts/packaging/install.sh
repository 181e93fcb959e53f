#!/usr/bin/env bash
# Usage: install.sh ROOT
# Copies a finished build below ROOT, and lists what it copied for uninstall.sh. scripts/make/install.mk runs it,
# with the settings in the environment.
set -euo pipefail
umask 022
root=$1
list=share/crosstalk/installed-files.txt
here=$(dirname "$0")
tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT

# Usage: copy_into FOLDER FILE...
# Each file keeps the folders of its path.
copy_into() {
    mkdir -p "$tree/$1"
    cp --parents -R -t "$tree/$1" "${@:2}"
}

# Usage: write FILE <CONTENT
write() {
    install -D -m 644 /dev/stdin "$tree/$1"
}

fill_in() {
    sed "s|@VERSION@|$VERSION|g; s|@SONAME@|$SONAME|g; s|@CORE_LIBRARIES@|$CORE_LIBRARIES|g;
         s|@HDF5_LIBRARIES@|$HDF5_LIBRARIES|g" "$here/$1.in" | write "$2/$1"
}

install -D -t "$tree/bin" "$BUILD/crosstalk"
install -D -m 644 -t "$tree/lib" "$BUILD"/libcrosstalk{.a,-train.a,.so."$VERSION"}
ln -s "libcrosstalk.so.$VERSION" "$tree/lib/$SONAME"
ln -s "$SONAME" "$tree/lib/libcrosstalk.so"
for plugin in "$BUILD"/libcrosstalk-{cuda,mpi}.so; do
    [ ! -e "$plugin" ] || install -m 644 "$plugin" "$tree/lib"
done

# What it takes to write and train a model, and whatever those headers include.
framework=({base,tensor,autograd,layers,losses,models,checkpoints,train,train/tasks}/*.h
    data/{audio/audio,features/features,formats/formats,loader/loader}.h)
mapfile -t headers < <(printf '#include "%s"\n' "${framework[@]}" | $CC -I. -MM -xc - | grep -o '[a-z_0-9/]*\.h' | sort -u)
copy_into include/crosstalk "${headers[@]}"
cp include/crosstalk.h "$tree/include"
fill_in crosstalk.pc lib/pkgconfig
fill_in crosstalk-static.pc lib/pkgconfig
fill_in crosstalk-train.pc lib/pkgconfig
fill_in crosstalk-config.cmake lib/cmake/crosstalk
fill_in crosstalk-config-version.cmake lib/cmake/crosstalk

copy_into share/crosstalk weights recipes
copy_into share/doc/crosstalk README.md LICENSE docs examples/*.* weights/*.md
"$BUILD/crosstalk" --man-page | write share/man/man1/crosstalk.1
"$BUILD/crosstalk" --completion bash | write share/bash-completion/completions/crosstalk
"$BUILD/crosstalk" --completion zsh | write share/zsh/site-functions/_crosstalk
"$BUILD/crosstalk" --completion fish | write share/fish/vendor_completions.d/crosstalk.fish

touch "$tree/$list"
find "$tree" -not -type d -printf '%P\n' | LC_ALL=C sort >"$tree/$list"
chmod -R u=rwX,go=rX "$tree"

# An earlier version goes first. Only files are copied, so folders that are there keep their owners and modes.
[ ! -e "$root/$list" ] || "$here/uninstall.sh" "$root"
mkdir -p "$root"
tar -C "$tree" -c -T "$tree/$list" | tar -C "$root" -x --no-same-owner --keep-directory-symlink
