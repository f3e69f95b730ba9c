package doctor

import (
	"errors"
	"fmt"
	iofs "io/fs"
	"os"
	"time"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/cli/mount"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// checkFUSE mounts an empty tree, since only the attempt shows what a container or
// a security module forbids.
func checkFUSE() Finding {
	dir, err := os.MkdirTemp("", "cfs-doctor-")
	if err != nil {
		return failed(FUSE, "no directory for a trial mount: "+err.Error(), "set TMPDIR to a directory that you may write to")
	}
	defer os.Remove(dir)
	empty := fs.New(nil, merkle.Root{Tree: merkle.Entry{Mode: iofs.ModeDir | 0o755, Links: 2}}, fs.Options{})
	defer empty.Close()
	mounted, err := fs.Mount(empty, dir, fs.MountOptions{})
	if err == nil {
		err = mount.End(mounted)
	}
	if err == nil {
		return passed(FUSE, "a trial mount worked")
	}
	if inDir, ok := errors.AsType[*iofs.PathError](err); ok {
		err = inDir.Err // The directory is gone by the time that anyone reads of it.
	}
	return failedWith(FUSE, err, "ask an administrator to let you mount, or read with cfs get or cfs serve, which need no FUSE")
}

// checkKeyFile returns the ring key too, or zero if there is none to show to peers.
func checkKeyFile(s home.Settings) (keys.Ring, Finding) {
	key, err := s.RingKey()
	switch grant := key.Grant(); {
	case err != nil:
		return keys.Ring{}, failedWith(RingKey, err, copyKey)
	case key.IsZero():
		return key, skipped(RingKey, "none is set; only publishers and nodes need one")
	case grant.IsZero():
		return key, passed(RingKey, s.RingKeyFile+" holds a ring key")
	case grant.Expired(time.Now()):
		return key, failed(RingKey, fmt.Sprintf("the write grant in %s expired at %s", s.RingKeyFile, grant.Until()), "ask a member for a new one")
	default:
		return key, passed(RingKey, fmt.Sprintf("%s holds a write grant until %s", s.RingKeyFile, grant.Until()))
	}
}

const copyKey = "give --ring-key a copy of the file that the ring's nodes use"
