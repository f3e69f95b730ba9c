package extract

import (
	"errors"

	"golang.org/x/sys/unix"
)

// renameNew renames within dir, and fails with EEXIST rather than replace.
func renameNew(dir int, from, to string) error {
	err := unix.Renameat2(dir, from, dir, to, unix.RENAME_NOREPLACE)
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOSYS) { // as on NFS
		return renameByLink(dir, from, to)
	}
	return err
}
