package mountpoint

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

const (
	devicePath = "/dev/fuse"

	// probeTimeout is how long a mount may take to prove that it is alive. One
	// that stays silent has a stopped server, not a dead one.
	probeTimeout = 2 * time.Second
)

// Check reports what would keep [Attach] from mounting on dir. It clears dead
// CFS mounts from dir.
func Check(dir string) error {
	_, err := prepare(dir)
	return err
}

// prepare is Check, and also returns the real path of dir.
func prepare(dir string) (string, error) {
	path, err := realPath(dir)
	if errors.Is(err, unix.ENOENT) {
		return "", errors.New("the directory does not exist; create it with mkdir first")
	}
	if err != nil {
		return "", err
	}
	if err := clearDead(path); err != nil {
		return "", err
	}
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	if !info.IsDir() {
		return "", errors.New("it is not a directory; name an empty directory")
	}
	if err := checkDevice(devicePath); err != nil {
		return "", err
	}
	if privileged() {
		return path, nil
	}
	if unix.Access(path, unix.W_OK) != nil {
		return "", errors.New("you may not write to the directory; name one of your own")
	}
	_, err = findHelper()
	return path, err
}

func privileged() bool { return os.Geteuid() == 0 }

// realPath resolves dir without a request to a file system mounted on it,
// which may be dead or stopped.
func realPath(dir string) (string, error) {
	fd, err := unix.Open(dir, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return "", err
	}
	defer unix.Close(fd)
	path, err := os.Readlink("/proc/self/fd/" + strconv.Itoa(fd))
	if err != nil {
		return "", fmt.Errorf("is /proc mounted? %s", err.Error())
	}
	return path, nil
}

func mountedAt(path string) (mount, bool, error) {
	table, err := os.ReadFile("/proc/self/mountinfo")
	if err != nil {
		return mount{}, false, err
	}
	m, found := topmost(string(table), path)
	return m, found, nil
}

// clearDead removes the mounts that killed processes left on path, and fails
// if there is any other.
func clearDead(path string) error {
	for {
		m, found, err := mountedAt(path)
		switch {
		case !found, m.fsType == "autofs": // an automounter's trigger is there to be covered
			return err
		case m.fsType != fsType:
			return fmt.Errorf("a %s file system is already mounted there; name another directory", m.fsType)
		case !isDead(path):
			return errors.New("a tree is already mounted there; run cfs unmount on it, or name another directory")
		}
		if err := unmount(path, Lazily); err != nil {
			return fmt.Errorf("clear the dead mount there: %w", err)
		}
	}
}

// isDead asks with statfs, which the kernel never answers from its cache. The
// call cannot be interrupted, so on a stopped mount its goroutine stays until
// the server resumes or dies.
func isDead(path string) bool {
	answer := make(chan error, 1)
	go func() { answer <- unix.Statfs(path, new(unix.Statfs_t)) }()
	select {
	case err := <-answer:
		return errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED)
	case <-time.After(probeTimeout):
		return false
	}
}

func checkDevice(device string) error {
	fd, err := unix.Open(device, unix.O_RDWR|unix.O_CLOEXEC, 0)
	switch {
	case err == nil:
		return unix.Close(fd)
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		return fmt.Errorf("%s is missing; run modprobe fuse, or start the container with --device %[1]s (cfs get works without it)", device)
	default:
		return fmt.Errorf("open %s: %w; install the fuse3 package, or ask an administrator for access (cfs get works without it)", device, err)
	}
}
