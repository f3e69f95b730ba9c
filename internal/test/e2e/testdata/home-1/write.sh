#!/bin/sh
# How the first release wrote this folder. Never run it here again: a release
# with a new format adds a folder of its own.
set -eu
out=$(realpath "$(dirname "$0")") work=/tmp/cfs-home-1
mkdir $work && cd $work
export CFS_HOME=$work/home
trap 'kill $own $other $far 2>/dev/null || true; wait; rm -rf $work' EXIT
own= other= far=

tree() {
	mkdir -p "$1/docs/empty"
	seq -f "$1 %g" 4000 >"$1/docs/long"
	head -c 20000 /dev/urandom >"$1/noise"
	echo "$1" >"$1/tiny" && chmod 755 "$1/tiny" && ln "$1/tiny" "$1/docs/twin"
	ln -s docs/long "$1/link"
	truncate -s 1M "$1/sparse" && echo end >>"$1/sparse"
}
want() { sh "$out/describe.sh" "$1" >"$out/want/$2"; }
await() { until [ "$(cfs ring status --json --peer "$1" 2>/dev/null | grep -c '"reachable": true')" = "$2" ]; do sleep 0.1; done; }
mkdir -p home "$out/want"
for name in site secret signed cached pinned; do tree $name; done

# The home is one of two nodes, so its store has coded fragments.
cfs ring init home/ring.key --overlay fpn
printf 'ring-key = ring.key\ncache-size = 16MiB\n' >home/config
cfs node --listen 127.0.0.1:7401 & own=$!
cfs node --home other --listen 127.0.0.1:7402 --peer 127.0.0.1:7401 --ring-key home/ring.key & other=$!
await 127.0.0.1:7401 2

cfs key new site
cfs-publish site --key site --tag first && want site site@first
seq 9000 >site/docs/added && rm site/link
cfs-publish site --key site --chunker cdc && want site site

CFS_PASSPHRASE=sesame cfs key new locked --passphrase
CFS_PASSPHRASE=sesame cfs-publish secret --key locked --private >secret.read && want secret secret
cfs key import secret secret.read

cfs key new master --home offline
cfs key delegate master "$(cfs key new signer)" signed.delegation --home offline
cfs key import signed signed.delegation
cfs-publish signed --key signed && want signed signed
cfs ring grant site home/site.grant --expires 36500d
kill $other $own && wait

# Two trees of another ring, of which the home has only copies.
cfs node --home far --listen 127.0.0.1:7403 --ring-key home/ring.key & far=$!
await 127.0.0.1:7403 1
for name in cached pinned; do
	cfs key import $name "$(cfs-publish $name --home far)" && want $name $name
done
cfs get cached copy --peer 127.0.0.1:7403
cfs pin pinned --peer 127.0.0.1:7403 --cache-size 0

rm -r home/run && cp -r home "$out/"
