// Package pin keeps parts of trees on the local disk, for use with no ring.
// Unlike the cache, a pin is durable and is never evicted.
package pin

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/cooperative-fs/cfs/internal/sys/flock"
	"github.com/cooperative-fs/cfs/keys"
)

// A Target is what a pin keeps.
type Target struct {
	Key      keys.Public `json:"key"`
	Selector string      `json:"selector"`
	Path     Path        `json:"path"`
}

// Info describes a pin.
type Info struct {
	Target
	Version  uint64 `json:"version"`
	Sequence uint64 `json:"sequence"` // of the signed root that the version was found through
	Blocks   int    `json:"blocks"`
	Bytes    int64  `json:"bytes"`
}

func (t Target) String() string {
	text := t.Key.String()
	if t.Selector != "" {
		text += "@" + t.Selector
	}
	return strings.TrimSuffix(text+"/"+string(t.Path), "/.")
}

const (
	suffix   = ".pin"
	lockName = "lock" // held to make or remove a pin
)

func (t Target) file(dir string) string {
	return filepath.Join(dir, fmt.Sprintf("%v-%.16s%s", t.Key, keys.Sum([]byte(t.String())).String(), suffix))
}

// A Set is the pins in one folder whose keys start with a prefix. It is safe for
// concurrent use.
type Set struct {
	dir, prefix string

	mu    sync.RWMutex
	packs map[string]*pack // by file name
}

// Of returns the pins of one tree, and All those of every tree. Both are empty
// until [Set.Reload].
func Of(dir string, key keys.Public) *Set { return &Set{dir: dir, prefix: key.String()} }

// All is described with [Of].
func All(dir string) *Set { return &Set{dir: dir} }

// Reload sees what other processes have pinned and unpinned. After an error the
// pins that could be read are in use.
func (s *Set) Reload() error {
	entries, err := os.ReadDir(s.dir)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	packs := map[string]*pack{}
	for _, e := range entries {
		name := e.Name()
		info, statErr := e.Info()
		if statErr != nil || !strings.HasPrefix(name, s.prefix) || !strings.HasSuffix(name, suffix) {
			continue
		}
		if old := s.packs[name]; old != nil && os.SameFile(old.stat, info) {
			packs[name] = old
			delete(s.packs, name)
		} else if p, openErr := openPack(filepath.Join(s.dir, name)); openErr == nil {
			packs[name] = p
		} else {
			err = openErr
		}
	}
	s.replace(packs)
	return err
}

func (s *Set) replace(packs map[string]*pack) {
	for _, p := range s.packs {
		p.file.Close()
	}
	s.packs = packs
}

// Close releases the files.
func (s *Set) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replace(nil)
}

// List describes the pins, in no order.
func (s *Set) List() []Info {
	s.mu.RLock()
	defer s.mu.RUnlock()
	list := make([]Info, 0, len(s.packs))
	for _, p := range s.packs {
		list = append(list, p.Info)
	}
	return list
}

// Has reports whether Get is likely to succeed.
func (s *Set) Has(key keys.Hash) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, p := range s.packs {
		if _, ok := p.find(key); ok {
			return true
		}
	}
	return false
}

// Get returns a pinned block, verified.
func (s *Set) Get(key keys.Hash) (keys.Block, bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, p := range s.packs {
		if block, ok := p.get(key); ok {
			return block, true
		}
	}
	return keys.Block{}, false
}

// Remove durably deletes the pin of t.
func Remove(ctx context.Context, dir string, t Target) error {
	lock, err := flock.Acquire(ctx, filepath.Join(dir, lockName), nil)
	if err == nil {
		defer lock.Release()
		err = os.Remove(t.file(dir))
	}
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%v is not pinned; cfs pin lists what is", t)
	}
	if err != nil {
		return err
	}
	return syncDir(dir)
}
