#!/usr/bin/env bash
# Builds $BUILD/crosstalk_VERSION_ARCHITECTURE.deb. scripts/make/install.mk runs it.
set -euo pipefail
umask 022
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/package
usr=$root/usr
architecture=$(dpkg --print-architecture)

"$(dirname "$0")/install.sh" "$usr"
rm "$usr/share/crosstalk/installed-files.txt" # dpkg keeps its own list
mv "$usr/share/doc/crosstalk/LICENSE" "$usr/share/doc/crosstalk/copyright"
ln -s copyright "$usr/share/doc/crosstalk/LICENSE"
mv "$usr/share/zsh/site-functions" "$usr/share/zsh/vendor-completions"
gzip -9n "$usr/share/man/man1/crosstalk.1"
strip --strip-unneeded "$usr/bin/crosstalk" "$usr/lib/libcrosstalk.so.$VERSION"
strip --strip-debug "$usr"/lib/*.a

# The plug-ins are optional, so what they link is left out. LAPACKE is loaded on demand, and so named by hand.
mkdir -p "$work/debian" "$root/DEBIAN"
touch "$work/debian/control"
depends=$(cd "$work" && dpkg-shlibdeps -O --warnings=0 "$usr/bin/crosstalk" | sed 's/^shlibs:Depends=//')

cat >"$root/DEBIAN/control" <<END
Package: crosstalk
Version: $VERSION
Architecture: $architecture
Maintainer: ${MAINTAINER:-The crosstalk project}
Installed-Size: $(du -sk "$usr" | cut -f1)
Depends: $depends, liblapacke, libopenblas0
Recommends: ca-certificates, ffmpeg
Suggests: openmpi-bin
Section: sound
Priority: optional
Description: who spoke when, and what did they say
 Trains, runs and scores models of speech detection, speaker diarization and
 transcription. Holds the command, the C libraries and small bundled models.
END
echo "activate-noawait ldconfig" >"$root/DEBIAN/triggers"
echo "libcrosstalk ${SONAME##*.} crosstalk (>= $VERSION)" >"$root/DEBIAN/shlibs"
(cd "$root" && find usr -type f -print0 | LC_ALL=C sort -z | xargs -0 md5sum >DEBIAN/md5sums)

package=$BUILD/crosstalk_${VERSION}_$architecture.deb
dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$package" >/dev/null
echo "Built $package"
