package wan

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

const ownNamespace = "/proc/thread-self/ns/net"

// newNamespace returns a new network namespace, and a TUN device in it.
func newNamespace(ipv6 bool) (namespace, tun *os.File, err error) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		var home *os.File
		home, err = leaveNamespace()
		if err != nil {
			runtime.UnlockOSThread()
			return
		}
		defer home.Close()
		namespace, err = os.Open(ownNamespace)
		if err == nil {
			tun, err = openTUN(ipv6)
		}
		// The thread should live on, as children may be set to die with it. If
		// it cannot go back it stays locked, and ends with the goroutine.
		if stuck := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); stuck != nil {
			err = errors.Join(err, os.NewSyscallError("setns", stuck))
			return
		}
		runtime.UnlockOSThread()
	}()
	<-done
	if err != nil {
		namespace.Close()
		tun.Close()
		return nil, nil, err
	}
	return namespace, tun, nil
}

// leaveNamespace moves the thread to a new namespace, and returns the old one.
func leaveNamespace() (*os.File, error) {
	home, err := os.Open(ownNamespace)
	if err != nil {
		return nil, err
	}
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		home.Close()
		return nil, os.NewSyscallError("unshare", err)
	}
	return home, nil
}

func openTUN(ipv6 bool) (*os.File, error) {
	if ipv6 {
		if off, err := os.ReadFile("/proc/sys/net/ipv6/conf/default/disable_ipv6"); err != nil || string(off) != "0\n" {
			return nil, errors.New("the kernel has IPv6 turned off")
		}
	}
	request, err := unix.NewIfreq(device)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("open /dev/net/tun: %w", err)
	}
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("make a TUN device: %w", err)
	}
	return os.NewFile(uintptr(fd), device), nil
}
