#!/bin/sh
# Builds dist/: an archive for each platform, a .deb for each of Linux's, and
# their checksums. $PLATFORMS may name fewer.
set -eu
cd "$(dirname "$0")/.."
umask 022

nfpm=github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/dist"

# Two builds of a commit give the same bytes.
SOURCE_DATE_EPOCH=$(git log -1 --format=%ct)
export SOURCE_DATE_EPOCH
build() { CGO_ENABLED=0 go build -buildvcs=true -trimpath -ldflags='-s -w' -o "$1/" ./cmd/...; }

build "$work/native"
version=$("$work/native/cfs" --version)
version=${version##* v}
GOBIN=$work go install "$nfpm"

for platform in ${PLATFORMS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64}; do (
	export GOOS="${platform%/*}" GOARCH="${platform#*/}" BUILT="$work/$platform" NATIVE="$work/native"
	name=cfs_${version}_${GOOS}_$GOARCH
	[ "$GOOS" = linux ] || name=${name}_untested
	build "$BUILT"

	PREFIX=/$name DESTDIR=$work packaging/install.sh install
	tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" -czf "$work/dist/$name.tar.gz" "$name"
	[ "$GOOS" = linux ] || exit 0

	PREFIX=/usr DESTDIR=$BUILT/root ZSH_FUNCTIONS=vendor-completions packaging/install.sh install
	gzip -9nr "$BUILT/root/usr/share/man"
	find "$BUILT/root" -exec touch -h -d "@$SOURCE_DATE_EPOCH" {} +
	VERSION=$version "$work/nfpm" package --config packaging/deb/nfpm.yaml --target "$work/dist/$name.deb" >/dev/null
); done

(cd "$work/dist" && sha256sum cfs_* >SHA256SUMS)
rm -rf dist
mv "$work/dist" dist
ls dist/*
