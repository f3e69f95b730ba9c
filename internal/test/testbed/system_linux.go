package testbed

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

func whenOrphaned(signal syscall.Signal) *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: signal}
}

// stopped reports whether all of a process's threads have stopped.
func stopped(pid int) bool {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
	return !slices.ContainsFunc(threads, func(path string) bool {
		status, err := os.ReadFile(path)
		return err == nil && !strings.Contains(string(status), "\nState:\tT")
	})
}

// CheckFUSE says why this process's user cannot mount, or returns nil. It does
// not ask the programs, so that their faults cannot pass for the machine's.
func CheckFUSE() error {
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer device.Close()
	if os.Geteuid() != 0 {
		_, err := exec.LookPath("fusermount3")
		return err
	}
	dir, err := os.MkdirTemp("", "cfs-probe-")
	if err != nil {
		return err
	}
	defer os.Remove(dir)
	options := fmt.Sprintf("fd=%d,rootmode=40000,user_id=0,group_id=0", device.Fd())
	if err := syscall.Mount("probe", dir, "fuse", 0, options); err != nil {
		return fmt.Errorf("mount on %s: %w", dir, err)
	}
	return syscall.Unmount(dir, syscall.MNT_DETACH)
}

// Mounts returns the options of each mount, by its directory.
func Mounts() (map[string][]string, error) {
	table, err := os.ReadFile("/proc/self/mounts")
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	mounts := make(map[string][]string)
	for line := range strings.Lines(string(table)) {
		fields := strings.Split(line, " ")
		mounts[unescape.Replace(fields[1])] = strings.Split(fields[3], ",")
	}
	return mounts, err
}

// detachAll detaches every mount beneath root.
func detachAll(root string) error {
	mounts, err := Mounts()
	for dir := range mounts {
		if !strings.HasPrefix(dir, root+"/") || syscall.Unmount(dir, syscall.MNT_DETACH) == nil {
			continue
		}
		if output, failed := exec.Command("fusermount3", "-uz", dir).CombinedOutput(); failed != nil {
			err = errors.Join(err, fmt.Errorf("unmount %s: %w: %s", dir, failed, output))
		}
	}
	return err
}
