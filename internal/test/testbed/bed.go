// Package testbed runs the real programs, as separate processes, for tests and
// benchmarks. With errors left out:
//
//	programs, _ := testbed.Build(dir)
//	bed, _ := testbed.New(programs)
//	defer bed.Close()
//	ring, _ := bed.Ring(3)
//	key, _ := ring.Publisher().Publish(source)
//	ring.Nodes[0].Kill()
//	mount, _ := ring.Reader().Mount(key)
//	err := testbed.Compare(source, mount.Dir)
package testbed

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

// Module is the import path of the module under test.
const Module = "github.com/cooperative-fs/cfs"

// Programs are the paths of the two binaries.
type Programs struct{ CFS, Publish string }

// Build compiles the programs into dir, without the race detector. The working
// directory must lie in the module.
func Build(dir string) (Programs, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return Programs{}, err
	}
	build := exec.Command("go", "build", "-race=false", "-o", dir+"/", Module+"/cmd/cfs", Module+"/cmd/cfs-publish")
	if output, err := build.CombinedOutput(); err != nil {
		return Programs{}, fmt.Errorf("build the programs: %w\n%s", err, output)
	}
	return Programs{CFS: filepath.Join(dir, "cfs"), Publish: filepath.Join(dir, "cfs-publish")}, nil
}

// A Bed owns a temporary directory and every process and mount made through
// it. It is safe for concurrent use.
type Bed struct {
	Programs
	// Patience bounds each wait, so that a hang becomes an error. Set it before
	// anything is started.
	Patience time.Duration

	root string

	mu        sync.Mutex
	names     int
	processes []*Process
}

// New returns an empty bed, which the caller must close.
func New(programs Programs) (*Bed, error) {
	root, err := os.MkdirTemp("", "cfs-bed-")
	if err != nil {
		return nil, err
	}
	// The mount table has real paths.
	root, err = filepath.EvalSymlinks(root)
	if err != nil {
		return nil, err
	}
	// Other users may pass through, to what a test gives them.
	return &Bed{Programs: programs, Patience: 2 * time.Minute, root: root}, os.Chmod(root, 0o711)
}

// Path returns a new path in the bed, at which nothing exists yet.
func (b *Bed) Path(name string) string {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.names++
	return filepath.Join(b.root, fmt.Sprintf("%s-%d", name, b.names))
}

// Mkdir makes a new directory in the bed.
func (b *Bed) Mkdir(name string) (string, error) {
	dir := b.Path(name)
	return dir, os.Mkdir(dir, 0o755)
}

// Until polls check until it returns nil. If patience runs out first, it
// returns the last error.
func (b *Bed) Until(check func() error) error {
	deadline := time.Now().Add(b.Patience)
	for pause := 2 * time.Millisecond; ; pause = min(pause*3/2, 200*time.Millisecond) {
		err := check()
		if err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("after %v: %w", b.Patience, err)
		}
		time.Sleep(pause)
	}
}

// WriteLogs writes the end of each process's stderr.
func (b *Bed) WriteLogs(w io.Writer) {
	const tail = 25
	for _, p := range b.started() {
		if lines := slices.Collect(strings.Lines(p.Stderr())); len(lines) > 0 {
			fmt.Fprintf(w, "$ %v\n%s", p, strings.Join(lines[max(0, len(lines)-tail):], ""))
		}
	}
}

// Close kills the bed's processes, detaches every mount in it, including those
// of daemons, and removes its files.
func (b *Bed) Close() error {
	processes := b.started()
	// All get the signal first: one may be stuck in a mount that another serves.
	for _, p := range processes {
		_ = p.cmd.Process.Kill()
	}
	for _, p := range processes {
		<-p.ended
	}
	if err := detachAll(b.root); err != nil {
		return err
	}
	// A daemon may still be writing to its home as it ends.
	return b.Until(func() error { return removeAll(b.root) })
}

func (b *Bed) started() []*Process {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.processes)
}

// removeAll also removes directories that their owner may not write to.
func removeAll(root string) error {
	if err := os.RemoveAll(root); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			_ = os.Chmod(path, 0o700) // RemoveAll reports what stays in the way.
		}
		return nil
	})
	return os.RemoveAll(root)
}
