package extract

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
)

// perform carries out a task, copying through buf.
func (x *extraction) perform(ctx context.Context, t task, buf []byte) (err error) {
	if err := x.space.spend(t.dir.fd, 0, 1); err != nil {
		return t.dir.failure(t.name, err)
	}
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case t.dir.node == nil && exists(t.dir.fd, t.name):
		err = unix.EEXIST // known before any fetch; the final step checks again
	case t.link != nil:
		err = x.makeLink(ctx, t, buf)
	default:
		err = x.create(ctx, t.node, t.dir.fd, t.name, buf)
	}
	if err == nil {
		x.report(1, 0)
	}
	return t.dir.failure(t.name, err)
}

func exists(dir int, name string) bool {
	return unix.Fstatat(dir, name, new(unix.Stat_t), unix.AT_SYMLINK_NOFOLLOW) == nil
}

// create makes n as name in dir. A file gets that name only once it is whole.
func (x *extraction) create(ctx context.Context, n *inode.Node, dir int, name string, buf []byte) error {
	if !n.Mode.IsRegular() {
		return x.createSymlink(ctx, n, dir, name)
	}
	temp := x.prefix + strconv.FormatInt(x.temps.Add(1), 10)
	fd, err := unix.Openat(dir, temp, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, fileMode)
	if err != nil {
		return err
	}
	err = x.fill(ctx, fd, n, buf)
	if err == nil {
		err = x.setAttributes(ctx, fd, n) // after writing, which clears set-uid
	}
	err = cmp.Or(err, unix.Close(fd), setTime(dir, temp, n))
	if err == nil {
		err = renameNew(dir, temp, name)
	}
	if err != nil {
		_ = unix.Unlinkat(dir, temp, 0)
	}
	return err
}

func (x *extraction) createSymlink(ctx context.Context, n *inode.Node, dir int, name string) error {
	target, err := x.tree.Readlink(ctx, n)
	if err != nil {
		return err
	}
	if err := unix.Symlinkat(target, dir, name); err != nil {
		return err
	}
	return setTime(dir, name, n)
}

// fill writes the contents of file to fd, and leaves its holes unwritten.
func (x *extraction) fill(ctx context.Context, fd int, file *inode.Node, buf []byte) error {
	for end := int64(0); end < file.Size; {
		start, err := x.tree.NextData(ctx, file, end)
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a failure, not the end
			return unix.Ftruncate(fd, file.Size)
		}
		if err != nil {
			return err
		}
		end, err = x.tree.NextHole(ctx, file, start)
		if err != nil {
			return err
		}
		for off := start; off < end; {
			n, err := x.tree.ReadAt(ctx, file, buf[:min(int64(len(buf)), end-off)], off)
			if err == nil {
				err = x.space.spend(fd, n, 0)
			}
			if err == nil {
				err = writeAt(fd, buf[:n], off)
			}
			if err != nil {
				return err
			}
			off += int64(n)
			x.report(0, int64(n))
		}
	}
	return nil
}

func writeAt(fd int, p []byte, off int64) error {
	for len(p) > 0 {
		n, err := unix.Pwrite(fd, p, off)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err != nil {
			return err
		}
		p, off = p[n:], off+int64(n)
	}
	return nil
}

// setAttributes gives fd the extended attributes of n and then its mode, which
// may forbid setting them.
func (x *extraction) setAttributes(ctx context.Context, fd int, n *inode.Node) error {
	xattrs, err := x.tree.Xattrs(ctx, n)
	if err != nil {
		return err
	}
	for _, xattr := range xattrs {
		if err := x.space.spend(fd, len(xattr.Value), 0); err != nil {
			return err
		}
		if err := unix.Fsetxattr(fd, xattr.Name, xattr.Value, 0); err != nil {
			err = fmt.Errorf("set %q on %q: %w", xattr.Name, n.Path(), err)
			x.lostXattr.CompareAndSwap(nil, &err)
		}
	}
	return os.NewSyscallError("chmod", unix.Fchmod(fd, n.Permissions()))
}

// setTime does the work of os.Chtimes, which cannot go beyond the year 2262.
func setTime(dir int, name string, n *inode.Node) error {
	when, err := unix.TimeToTimespec(n.ModTime)
	if err == nil {
		err = unix.UtimesNanoAt(dir, name, []unix.Timespec{when, when}, unix.AT_SYMLINK_NOFOLLOW)
	}
	return os.NewSyscallError("set the time", err)
}

// renameByLink is renameNew for systems without an exclusive rename.
func renameByLink(dir int, from, to string) error {
	if err := unix.Linkat(dir, from, dir, to, 0); err != nil {
		return err
	}
	return unix.Unlinkat(dir, from, 0)
}
