package merkle

import (
	"context"
	"encoding/binary"
	"errors"
	"io/fs"
	"time"

	"golang.org/x/sys/unix"
)

// A fileID identifies a file on this machine, whatever its name.
type fileID struct{ device, inode uint64 }

// A stamp differs whenever a file does. Its ctime catches an edit whose mtime
// was put back, and a change of mode or attributes.
type stamp struct {
	id           fileID
	size         int64
	mtime, ctime time.Time
}

func appendStamp(b []byte, s stamp) []byte {
	b = binary.AppendUvarint(binary.AppendUvarint(b, s.id.device), s.id.inode)
	return appendTime(appendTime(appendNumber(b, s.size), s.mtime), s.ctime)
}

func parseStamp(d *decoder) stamp {
	return stamp{fileID{d.uvarint(), d.uvarint()}, d.size(), d.time(), d.time()}
}

// settle reports whether any further edit is sure to change s. An edit in the
// clock tick of the last one would not, so it waits out a short tick.
func (s stamp) settle(ctx context.Context) bool {
	tick := fineTick
	if s.ctime.Nanosecond() == 0 {
		tick = coarseTick
	}
	wait := time.Until(s.ctime.Add(tick))
	if wait <= 0 || wait > fineTick {
		return wait <= 0
	}
	select {
	case <-time.After(wait):
		return true
	case <-ctx.Done():
		return false
	}
}

// A stat is the part of the system's that the builder uses.
type stat struct {
	stamp
	mode   uint32
	linked bool // it has other names, perhaps outside the tree
	sparse bool
}

//nolint:unconvert // the fields' types depend on the system
func newStat(st *unix.Stat_t) stat {
	id := fileID{uint64(st.Dev), st.Ino}
	return stat{
		stamp:  stamp{id, st.Size, time.Unix(st.Mtim.Unix()), time.Unix(st.Ctim.Unix())},
		mode:   uint32(st.Mode),
		linked: st.Nlink > 1,
		sparse: st.Blocks*512 < st.Size,
	}
}

func (s stat) is(fileType uint32) bool { return s.mode&unix.S_IFMT == fileType }

// entry returns the attributes of a file, a link or a still empty directory.
func (s stat) entry() Entry {
	e := Entry{Mode: permissions(s.mode), ModTime: s.mtime, Size: s.size, Links: 1}
	switch {
	case s.is(unix.S_IFDIR):
		e.Mode, e.Size, e.Links = e.Mode|fs.ModeDir, 0, 2
	case s.is(unix.S_IFLNK):
		e.Mode |= fs.ModeSymlink
	}
	return e
}

func statAt(dir int, name string, flags int) (stat, error) {
	var st unix.Stat_t
	_, err := restart(func() (int, error) { return 0, unix.Fstatat(dir, name, &st, flags) })
	return newStat(&st), err
}

func statFile(fd int) (stat, error) {
	var st unix.Stat_t
	_, err := restart(func() (int, error) { return 0, unix.Fstat(fd, &st) })
	return newStat(&st), err
}

func openAt(dir int, name string, flags int) (int, error) {
	return restart(func() (int, error) { return unix.Openat(dir, name, flags|unix.O_CLOEXEC, 0) })
}

// restart repeats a system call that a signal interrupted, as the runtime's
// own signals do on FUSE and network file systems.
func restart(call func() (int, error)) (int, error) {
	for {
		if n, err := call(); !errors.Is(err, unix.EINTR) {
			return n, err
		}
	}
}
