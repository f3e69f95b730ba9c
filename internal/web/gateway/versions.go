package gateway

import (
	"errors"
	"io"
	iofs "io/fs"
	"sync"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/merkle"
)

// A version is a tree that stays open while it is current or a request reads it.
type version struct {
	*fs.FS
	private bool
}

// versions hands the current version to each request, which keeps it to the end.
// It is safe for concurrent use.
type versions struct {
	source merkle.Source
	opts   fs.Options

	mu      sync.Mutex
	current *version
	users   map[*version]int // being current counts as one
	closed  bool
}

func newVersions(source merkle.Source, first merkle.Root, opts fs.Options) *versions {
	vs := &versions{source: source, opts: opts, users: map[*version]int{}}
	vs.current = vs.open(first)
	return vs
}

// open returns a version with one user.
func (vs *versions) open(root merkle.Root) *version {
	v := &version{fs.New(vs.source, root, vs.opts).Raw(), root.IsPrivate()}
	vs.mu.Lock()
	defer vs.mu.Unlock()
	vs.users[v] = 1
	if vs.closed {
		v.Close()
	}
	return v
}

func (vs *versions) acquire() *version {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	vs.users[vs.current]++
	return vs.current
}

func (vs *versions) release(v *version) {
	vs.mu.Lock()
	vs.users[v]--
	unused := vs.users[v] == 0
	if unused {
		delete(vs.users, v)
	}
	vs.mu.Unlock()
	if unused {
		v.Close()
	}
}

// update makes root current, unless its top directory is out of reach.
func (vs *versions) update(root merkle.Root) error {
	v := vs.open(root)
	err := v.reachTop()
	if err == nil {
		vs.mu.Lock()
		v, vs.current = vs.current, v
		vs.mu.Unlock()
	}
	vs.release(v)
	return err
}

func (v *version) reachTop() error {
	top, err := v.Open(".")
	if err != nil {
		return err
	}
	defer top.Close()
	dir, ok := top.(iofs.ReadDirFile)
	if !ok {
		return errors.New("the root has no tree")
	}
	if _, err := dir.ReadDir(1); err != io.EOF { //nolint:errorlint // a wrapped EOF is a failure, not the end
		return err
	}
	return nil
}

// close fails all reads, under way or to come.
func (vs *versions) close() {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	vs.closed = true
	for v := range vs.users {
		v.Close()
	}
}
