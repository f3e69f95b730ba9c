package fs_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	iofs "io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line can choose another
	_ = flag.Set("rapid.checks", "25")
	goleak.VerifyTestMain(m, goleak.IgnoreTopFunction("github.com/syndtr/goleveldb/leveldb.(*DB).mpoolDrain"))
}

// errLost matches fs.ErrNotExist, as a careless source's error might.
var errLost = fmt.Errorf("no holder has the block: %w", iofs.ErrNotExist)

// An outage is a way for a store to fail.
type outage int32

const (
	healthy outage = iota
	failing
	frozen
)

// A store is a published tree in memory, and its Source.
type store struct {
	root   merkle.Root
	blocks sync.Map // of keys.Block by keys.Hash

	outage  atomic.Int32
	stalled atomic.Int64 // calls of GetBlocks that met an outage
	got     atomic.Int64 // blocks
}

func publish(t tester, dir string) *store {
	t.Helper()
	s := new(store)
	built, err := merkle.Build(t.Context(), s, dir, merkle.BuildOptions{})
	check(t, err)
	s.root = merkle.Root{Tree: built.Tree, Totals: built.Totals}
	return s
}

func (s *store) open(t tester, opts fs.Options) *fs.FS {
	fsys := fs.New(s, s.root, opts)
	t.Cleanup(func() { fsys.Close() })
	return fsys
}

func (s *store) suffer(o outage) { s.outage.Store(int32(o)) }

func (s *store) PutBlocks(_ context.Context, blocks []keys.Block) error {
	for _, block := range blocks {
		s.blocks.Store(block.Key(), block)
	}
	return nil
}

func (s *store) HasBlocks(_ context.Context, wanted []keys.Hash) ([]bool, error) {
	return make([]bool, len(wanted)), nil
}

func (s *store) block(key keys.Hash) keys.Block {
	block, _ := s.blocks.Load(key)
	return block.(keys.Block)
}

func (s *store) GetBlocks(ctx context.Context, wanted []keys.Hash) ([]keys.Block, error) {
	switch outage(s.outage.Load()) {
	case failing:
		s.stalled.Add(1)
		return nil, errLost
	case frozen:
		s.stalled.Add(1)
		<-ctx.Done()
		return nil, ctx.Err()
	}
	s.got.Add(int64(len(wanted)))
	blocks := make([]keys.Block, len(wanted))
	for i, key := range wanted {
		blocks[i] = s.block(key)
	}
	return blocks, nil
}

func (s *store) PrefetchBlocks(context.Context, []keys.Hash) error {
	if outage(s.outage.Load()) != healthy {
		return errLost
	}
	return nil
}

// A tester is a *testing.T, a *testing.B or a *rapid.T.
type tester interface {
	Helper()
	Cleanup(func())
	Context() context.Context
	Fatalf(format string, args ...any)
}

func check(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func equal[T comparable](t tester, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func wantError(t tester, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("%s: got error %v, want %v", what, got, want)
	}
}

func random(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(data)
	return data
}

// scratch is t.TempDir for every kind of tester.
func scratch(t tester) string {
	dir, err := os.MkdirTemp("", "cfs-fs-")
	check(t, err)
	t.Cleanup(func() { check(t, os.RemoveAll(dir)) })
	return dir
}

// write makes a file and the directories that lead to it.
func write(t tester, dir, name string, data []byte) {
	t.Helper()
	path := filepath.Join(dir, name)
	check(t, os.MkdirAll(filepath.Dir(path), 0o755))
	check(t, os.WriteFile(path, data, 0o644))
}

// sample returns a small ordinary tree.
func sample(t tester) string {
	dir := scratch(t)
	write(t, dir, "empty", nil)
	write(t, dir, "hello", []byte("hello\n"))
	write(t, dir, "sub/blocks", random(1, 20_000))
	write(t, dir, "sub/deep/large", random(2, 150_000))
	check(t, os.Mkdir(filepath.Join(dir, "void"), 0o755))
	check(t, os.Symlink("../hello", filepath.Join(dir, "sub/up")))
	return dir
}
