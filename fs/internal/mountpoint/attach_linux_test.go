package mountpoint

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// mountDir returns a directory to mount on, with an awkward name.
func mountDir(t *testing.T) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "a b,c")
	if err := os.Mkdir(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	p, err := Attach(dir, Options{Source: "probe"})
	if err != nil && os.Getenv("CI") != "true" {
		t.Skipf("FUSE is unavailable: %v", err)
	}
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(unix.Close(p.FD), p.Detach(Lazily)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = Detach(dir, Lazily) })
	return dir
}

func TestRefusalsSayWhatToDo(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("PATH", dir)
	_, noHelper := findHelper()
	for want, err := range map[string]error{
		"create it":         Check(filepath.Join(dir, "missing")),
		"not a directory":   Check(os.DevNull),
		"already mounted":   Check("/proc"),
		"modprobe fuse":     checkDevice(filepath.Join(dir, "fuse")),
		"install the fuse3": noHelper,
		"not a CFS mount":   Detach(dir, IfIdle),
	} {
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got %v, want one line with %q", err, want)
		}
	}
}

func TestDetachRefusesOtherFileSystems(t *testing.T) {
	dir := mountDir(t)
	if err := unix.Mount("test", dir, "tmpfs", 0, ""); err != nil {
		t.Skipf("cannot mount a tmpfs: %v", err)
	}
	t.Cleanup(func() { _ = unix.Unmount(dir, 0) })
	if err := Detach(dir, IfIdle); err == nil || !strings.Contains(err.Error(), "tmpfs") {
		t.Errorf("got %v, want a refusal that names the type", err)
	}
}

func TestDeadMountIsReplaced(t *testing.T) {
	dir := mountDir(t)
	dead, err := Attach(dir, Options{Source: "dead"})
	if err != nil {
		t.Fatal(err)
	}
	unix.Close(dead.FD)
	p, err := Attach(dir, Options{Source: "new"})
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(p.FD)
	if p.Severed() {
		t.Error("a new connection counts as severed")
	}
	if err := p.Detach(Lazily); err != nil {
		t.Fatal(err)
	}
	if m, found, _ := mountedAt(p.Path); found {
		t.Errorf("%v is left on the path", m)
	}
}

func TestHelperMountsAndUnmounts(t *testing.T) {
	dir := mountDir(t)
	if _, err := findHelper(); err != nil && os.Getenv("CI") != "true" {
		t.Skip(err)
	}
	fd, err := mountByHelper(dir, Options{Source: "a,b"})
	if err != nil {
		t.Fatal(err)
	}
	unix.Close(fd)
	if m, _, _ := mountedAt(dir); m.fsType != fsType {
		t.Errorf("mounted %q, want %q", m.fsType, fsType)
	}
	user, err := unix.Open(dir, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(user)
	if err := runHelper(nil, "-u", "--", dir); !errors.Is(err, unix.EBUSY) {
		t.Errorf("unmounting a mount in use: %v, want EBUSY", err)
	}
	if err := runHelper(nil, "-uz", "--", dir); err != nil {
		t.Error(err)
	}
}
