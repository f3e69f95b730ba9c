#!/bin/bash
# Installs the newest commit in each way that there is, and runs the main job
# with it as root and as an ordinary user. It needs root and a Debian-like system.
#
# It runs in namespaces of its own, with only a loopback network and with the
# system's folders overlaid, so the machine stays as it was.
set -euo pipefail
export PATH=$PATH:/usr/sbin:/sbin

fail() {
	echo "FAIL: $*" >&2
	exit 1
}

refuses() { if "$@" 2>/dev/null; then fail "this succeeded: $*"; fi; }

await() {
	for _ in {1..300}; do
		"$@" &>/dev/null && return
		sleep 0.1
	done
	"$@"
}

# as ACCOUNT COMMAND... runs with no HOME, as a service does.
as() { setpriv --reuid "$1" --regid "$(id -g "$1")" --init-groups env -i PATH="$PATH" "${@:2}"; }

isolate() {
	umount --all --lazy --types fuse.cfs # Copies of the machine's mounts would keep them alive.
	for dir in /etc /usr /var /root /home; do
		mkdir -p "$work/upper$dir" "$work/scratch$dir"
		chmod --reference="$dir" "$work/upper$dir"
		mount -t overlay -o "lowerdir=$dir,upperdir=$work/upper$dir,workdir=$work/scratch$dir" overlay "$dir"
	done
	[[ -L /sbin ]] || fail "/sbin is not part of /usr"
	for dir in /run /mnt "$work/dev"; do mount -t tmpfs -o mode=755 tmpfs "$dir"; done
	mknod -m 666 "$work/dev/fuse" c 10 229 # as udev has it
	mount --bind "$work/dev/fuse" /dev/fuse
	ip link set lo up
	rm -rf /etc/cfs /var/lib/cfs ~root/.{config,local/share,cache}/cfs
	useradd --create-home "$user"
}

# start_node follows the manual, and then does what systemd would, less the sandbox.
start_node() {
	local unit=$1/lib/systemd/system/cfs-node.service
	systemd-analyze verify "$unit"
	systemd-analyze security --offline=true --threshold=20 "$unit" | tail -n 1
	cfs ring init /mnt/ring.key
	install -D -m 640 -g cfs /mnt/ring.key /etc/cfs/ring.key
	printf 'listen = %s\nring-key = ring.key\n' "$peer" >/etc/cfs/config
	install -d -o cfs -g cfs -m 700 /var/lib/cfs
	# shellcheck disable=SC2046 # The unit's values are lists of words.
	setpriv --reuid cfs --regid cfs --clear-groups --no-new-privs \
		env -i $(sed -n 's/^Environment=//p' "$unit") $(sed -n 's/^ExecStart=//p' "$unit") &
	node=$!
	await as cfs cfs ring status --home /var/lib/cfs --peer "$peer"
}

# main_job ACCOUNT FLAG... publishes ~/tree, mounts it on ~/mnt, and sets key.
main_job() {
	local account=$1 home
	shift
	home=$(getent passwd "$account" | cut -d: -f6)
	# shellcheck disable=SC2016 # for the inner shell
	as "$account" sh -ec 'mkdir -p "$1/tree" "$1/mnt"; head -c 1M /dev/urandom >"$1/tree/data"; cp /bin/true "$1/tree"' - "$home"
	key=$(as "$account" cfs-publish "$home/tree" "$@")
	as "$account" cfs mount "$key" "$home/mnt" --daemon "$@"
	as "$account" diff -r "$home/tree" "$home/mnt"
	as "$account" cfs unmount "$home/mnt"
	refuses findmnt "$home/mnt"
}

fstab() {
	local tree=/home/$user/tree own=/home/$user/mnt
	mkdir /mnt/open /mnt/closed
	echo "$key" >/etc/cfs/tree.pub
	cat >/etc/fstab <<-END
		/etc/cfs/tree.pub /mnt/open cfs peer=$peer,allow_other,_netdev,nofail,x-systemd.mount-timeout=30 0 0
		$key@1 /mnt/closed cfs defaults,peer=$peer,home=/var/lib/cfs-mount,cache-size=1G 0 0
		$key $own cfs noauto,user,peer=$peer 0 0
	END
	env -i mount -a
	mount -a # finds nothing left to do
	diff -r "$tree" /mnt/closed
	refuses as "$user" ls /mnt/closed
	as "$user" diff -r "$tree" /mnt/open
	as "$user" /mnt/open/true
	umount /mnt/open /mnt/closed

	as "$user" mount "$own"
	as "$user" diff -r "$tree" "$own"
	refuses as "$user" "$own/true" # user implies noexec
	as "$user" umount "$own"
	refuses grep -F fuse.cfs /proc/mounts
}

# use PREFIX tries everything that an installation for the whole system has.
use() {
	[[ $(command -v cfs) -ef $1/bin/cfs && $(cfs --version) == "cfs version v"* ]] || fail "wrong program or version"
	for page in cfs cfs-publish mount.cfs; do
		[[ -z $(man --warnings "$page" 2>&1 >/dev/null) ]] || fail "man $page complains"
	done
	start_node "$1"
	chown "$user" /mnt/ring.key
	for account in root "$user"; do
		main_job "$account"
		main_job "$account" --peer "$peer" --ring-key /mnt/ring.key
	done
	for account in nobody 54321; do # one with no folder, and one that is no account
		setpriv --reuid "$account" --regid 54321 --clear-groups env -i "$1/bin/cfs" cat "$key/data" --peer "$peer" | cmp - "/home/$user/tree/data"
	done
	key=$(as "$user" cfs-publish "/home/$user/tree" --peer "$peer" --ring-key /mnt/ring.key --key "/home/$user/new.key")
	fstab
	kill "$node"
	wait "$node"
}

# leaves_data COMMAND... uninstalls.
leaves_data() {
	data() { find /etc/cfs /var/lib/cfs/store "/home/$user/.local/share/cfs/keys" -type f -exec sha256sum {} + | sort; }
	local before left
	before=$(data)
	"$@"
	[[ $(data) == "$before" ]] || fail "keys or a store changed"
	left=$(find "$work/upper/usr" ! -type d ! -type c)
	[[ -z $left ]] || fail "left behind: $left"
}

way_deb() {
	dpkg --install "$clone"/dist/*.deb
	dpkg --install "$clone"/dist/*.deb # as an upgrade
	use /usr
	leaves_data dpkg --purge cfs
}

way_clone() {
	env PATH=/usr/bin:/bin make -s -C "$clone" install # sudo's PATH may lack go
	systemd-sysusers cfs.conf
	use /usr/local
	leaves_data make -s -C "$clone" uninstall
}

way_home() {
	as "$user" make -s -C "$clone" install PREFIX="/home/$user/.local"
	PATH=/home/$user/.local/bin:$PATH main_job "$user"
}

way_archive() {
	tar -C /usr/local --strip-components=1 --no-overwrite-dir -xf "$clone"/dist/*.tar.gz
	main_job root
	main_job "$user"
}

if (($$ == 1 && $# == 2)); then # in the namespaces
	clone=$1/clone work=$1/way-$2 user=cfs-check peer=127.0.0.1:7400
	PATH=/usr/local/bin:/usr/bin:/usr/sbin
	mkdir -p "$work/dev"
	cd /
	isolate
	"way_$2"
	exit
fi

((EUID == 0)) || fail "this needs root"
umask 022
top=$(mktemp -d /tmp/cfs-check.XXXXXX)
trap 'rm -rf "$top"' EXIT
chmod 755 "$top"
git clone --quiet "file://$(git rev-parse --show-toplevel)" "$top/clone"
make -s -C "$top/clone" build dist PLATFORMS="linux/$(go env GOARCH)"
(cd "$top/clone/dist" && sha256sum --check --quiet SHA256SUMS)
for way in deb clone home archive; do
	echo "== $way"
	unshare --mount --net --pid --fork --kill-child --mount-proc "$top/clone/packaging/check.sh" "$top" "$way"
done
echo "== every installation works"
