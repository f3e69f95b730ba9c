package mountpoint

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// A mount stays busy for a moment after its last user has gone, so unmounting
// tries this often, this far apart.
const (
	busyTries = 10
	busyPause = 25 * time.Millisecond
)

// Attach mounts a new connection on dir, read-only, nosuid and nodev.
func Attach(dir string, opts Options) (*Point, error) {
	path, err := prepare(dir)
	if err != nil {
		return nil, err
	}
	mount := mountByHelper
	if privileged() {
		mount = mountDirectly
	}
	fd, err := mount(path, opts)
	if err != nil {
		return nil, err
	}
	m, _, err := mountedAt(path)
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd), unmount(path, Lazily))
	}
	return &Point{Path: path, FD: fd, device: m.device}, nil
}

func mountDirectly(path string, opts Options) (int, error) {
	fd, err := unix.Open(devicePath, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, fmt.Errorf("open %s: %w", devicePath, err)
	}
	options := fmt.Sprintf("fd=%d,rootmode=%o,user_id=%d,group_id=%d,default_permissions",
		fd, unix.S_IFDIR, os.Geteuid(), os.Getegid())
	if opts.AllowOther {
		options += ",allow_other"
	}
	flags := uintptr(unix.MS_RDONLY | unix.MS_NOSUID | unix.MS_NODEV)
	if opts.NoExec {
		flags |= unix.MS_NOEXEC
	}
	err = unix.Mount(opts.Source, path, fsType, flags, options)
	if err == nil {
		return fd, nil
	}
	unix.Close(fd)
	if errors.Is(err, unix.EPERM) || errors.Is(err, unix.EACCES) {
		return 0, fmt.Errorf("%w; a container needs --cap-add SYS_ADMIN to mount (cfs get works without it)", err)
	}
	return 0, err
}

// SetReadahead asks the kernel to read this far ahead in the mount's files.
// Only root may; the mount works either way.
func (p *Point) SetReadahead(bytes int) error {
	return os.WriteFile("/sys/class/bdi/"+p.device+"/read_ahead_kb", []byte(strconv.Itoa(bytes>>10)), 0)
}

// Severed reports whether the kernel has ended the connection.
func (p *Point) Severed() bool {
	fds := []unix.PollFd{{Fd: int32(p.FD)}}
	n, err := unix.Poll(fds, 0)
	return err == nil && n > 0
}

// Detach unmounts p. It does nothing if somebody else already has, even if
// another mount has since taken the path.
func (p *Point) Detach(mode DetachMode) error {
	m, found, err := mountedAt(p.Path)
	if !found || m.device != p.device {
		return err
	}
	return unmount(p.Path, mode)
}

// Detach unmounts the CFS mount on dir, whichever process serves it.
func Detach(dir string, mode DetachMode) error {
	path, err := realPath(dir)
	if err != nil {
		return err
	}
	m, found, err := mountedAt(path)
	switch {
	case err != nil:
		return err
	case !found:
		return errors.New("not a CFS mount: nothing is mounted there")
	case m.fsType != fsType:
		return fmt.Errorf("not a CFS mount: its type is %s; use umount", m.fsType)
	}
	err = unmount(path, mode)
	if errors.Is(err, ErrBusy) && isDead(path) {
		return unmount(path, Lazily) // its users have nothing left to lose
	}
	return err
}

func unmount(path string, mode DetachMode) error {
	for range busyTries {
		if err := unmountOnce(path, mode); !errors.Is(err, unix.EBUSY) {
			return err
		}
		time.Sleep(busyPause)
	}
	return fmt.Errorf("%w; close its files and leave its directories (fuser -vm shows who uses it)", ErrBusy)
}

func unmountOnce(path string, mode DetachMode) error {
	flags, option := unix.UMOUNT_NOFOLLOW, "-u"
	if mode == Lazily {
		flags, option = flags|unix.MNT_DETACH, "-uz"
	}
	if privileged() {
		return unix.Unmount(path, flags)
	}
	return runHelper(nil, option, "--", path)
}
