package e2e

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	block = 8192
	mib   = 1 << 20
)

// files maps paths to contents. A path that ends in a slash is a directory.
type files map[string]string

// noise returns incompressible bytes that depend only on the seed.
func noise(seed string, size int) string {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(seed))).Read(b)
	return string(b)
}

// tree returns a new directory with the given files.
func (w world) tree(contents files) string {
	w.Helper()
	dir, err := w.bed.Mkdir("tree")
	w.must(err)
	w.write(dir, contents)
	return dir
}

func (w world) write(dir string, contents files) {
	w.Helper()
	for name, content := range contents {
		w.must(os.MkdirAll(filepath.Dir(dir+"/"+name), 0o755))
		if !strings.HasSuffix(name, "/") {
			w.must(os.WriteFile(dir+"/"+name, []byte(content), 0o644))
		}
	}
}

// memoryTree returns an empty directory, on tmpfs if there is one with room.
// Very many files are made and removed much faster there.
func (w world) memoryTree() string {
	w.Helper()
	const shm = "/dev/shm"
	var space unix.Statfs_t
	if unix.Statfs(shm, &space) != nil || space.Bavail*uint64(space.Bsize) < 1<<30 {
		return w.tree(nil)
	}
	dir, err := os.MkdirTemp(shm, "cfs-tree-")
	w.must(err)
	w.Cleanup(func() { w.sh(`rm -rf "$1"`, dir) }) // Faster than a race build of os.RemoveAll.
	return dir
}

// longName returns names of 200 bytes that sort as their numbers do.
func longName(i int) string { return fmt.Sprintf("%06d-%s", i, strings.Repeat("n", 193)) }

// fill makes n empty files with long names.
func (w world) fill(dir string, n int) {
	w.Helper()
	w.must(os.MkdirAll(dir, 0o755))
	parent := w.open(dir)
	for i := range n {
		if err := unix.Mknodat(int(parent.Fd()), longName(i), unix.S_IFREG|0o644, 0); err != nil {
			w.Fatal(err)
		}
	}
}

// entries reads the rest of a directory as the kernel gives it, with . and ..
func (w world) entries(dir *os.File) (names []string) {
	w.Helper()
	const lengthAt, nameAt = unsafe.Offsetof(unix.Dirent{}.Reclen), unsafe.Offsetof(unix.Dirent{}.Name)
	for buffer := make([]byte, mib); ; {
		n, err := unix.Getdents(int(dir.Fd()), buffer)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if w.must(err); n == 0 {
			return names
		}
		for rest := buffer[:n]; len(rest) > 0; rest = rest[binary.NativeEndian.Uint16(rest[lengthAt:]):] {
			names = append(names, unix.ByteSliceToString(rest[nameAt:]))
		}
	}
}

// goSource returns a part of the Go installation.
func (w world) goSource(part string) string {
	w.Helper()
	return filepath.Join(strings.TrimSpace(w.sh("go env GOROOT")), "src", part)
}

// open returns a file that is closed with the test at the latest.
func (w world) open(path string) *os.File {
	w.Helper()
	file, err := os.Open(path)
	w.must(err)
	w.Cleanup(func() { file.Close() })
	return file
}

func (w world) read(path string) string {
	w.Helper()
	content, err := os.ReadFile(path)
	w.must(err)
	return string(content)
}

func readRange(path string, offset, size int) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	b := make([]byte, size)
	n, err := file.ReadAt(b, int64(offset))
	return string(b[:n]), err
}

func (w world) lstat(path string) (stat unix.Stat_t) {
	w.Helper()
	if err := unix.Lstat(path, &stat); err != nil {
		w.Fatalf("lstat %q: %v", path, err)
	}
	return stat
}

// setTime is os.Chtimes for links too, and for years beyond 2262.
func (w world) setTime(path string, when time.Time) {
	w.Helper()
	stamp, err := unix.TimeToTimespec(when)
	w.must(err)
	w.must(unix.UtimesNanoAt(unix.AT_FDCWD, path, []unix.Timespec{stamp, stamp}, unix.AT_SYMLINK_NOFOLLOW))
}
