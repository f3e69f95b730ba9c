#!/bin/sh
# install.sh install|uninstall
#
# Puts the programs in $BUILT, and all that goes with them, under $DESTDIR$PREFIX,
# or takes them away. $NATIVE holds programs that run here, if those do not.
set -eu
cd "$(dirname "$0")/.."
umask 022

action=$1 built=${BUILT:-bin} prefix=${PREFIX:-/usr/local}
prefix=${prefix%/}
top=${DESTDIR:-}$prefix

# place MODE PATH COMMAND... makes the command's output the file at PATH. The old
# file is replaced in one step, even if it is running.
place() {
	mode=$1 path=$top/$2
	shift 2
	if [ "$action" = uninstall ]; then
		rm -f "$path"
		return
	fi
	mkdir -p "${path%/*}"
	"$@" >"$path.new" || { rm "$path.new" && exit 1; }
	chmod "$mode" "$path.new"
	mv -f "$path.new" "$path"
}

for program in cfs cfs-publish; do
	place 755 "bin/$program" cat "$built/$program"
	place 644 "share/man/man1/$program.1" env _CFS_MANUAL=1 "${NATIVE:-$built}/$program"
	place 644 "share/bash-completion/completions/$program" cat packaging/completion/cfs.bash
	place 644 "share/fish/vendor_completions.d/$program.fish" cat packaging/completion/cfs.fish
done
place 644 "share/zsh/${ZSH_FUNCTIONS:-site-functions}/_cfs" cat packaging/completion/cfs.zsh
place 644 share/man/man8/mount.cfs.8 cat packaging/mount.cfs.8
for page in docs/*.* docs/*/*.*; do
	# Release 1 had its pages at the top, and its plots in one folder.
	rm -f "$top/share/doc/cfs/${page##*/}" "$top/share/doc/cfs/plots/${page##*/}"
	place 644 "share/doc/cfs/${page#docs/}" cat "$page"
done
if [ -d "$top/share/doc/cfs" ]; then
	find "$top/share/doc/cfs" -type d -empty -delete
fi

# systemd looks under two prefixes only, and mount(8) nowhere but in /sbin, which
# is /usr/sbin wherever packages go to /usr.
case ${GOOS:-$(uname)}:$prefix in
[Ll]inux:/usr) helper=$top/sbin/mount.cfs ;;
[Ll]inux:/usr/local) helper=${DESTDIR:-}/sbin/mount.cfs ;;
*) exit 0 ;;
esac
place 644 lib/systemd/system/cfs-node.service sed "s|@PREFIX@|$prefix|" packaging/cfs-node.service
place 644 lib/sysusers.d/cfs.conf cat packaging/cfs.sysusers
if [ "$action" = install ]; then
	mkdir -p "${helper%/*}"
	ln -sf "$prefix/bin/cfs" "$helper"
elif [ "$(readlink "$helper")" = "$prefix/bin/cfs" ]; then
	rm "$helper"
fi
