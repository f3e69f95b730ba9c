package merkle

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/keys"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line can choose another
	goleak.VerifyTestMain(m)
}

var errUnreachable = errors.New("unreachable")

// A memory is a Source and a Sink that counts what is asked of it.
type memory struct {
	mu         sync.Mutex
	blocks     map[keys.Hash]keys.Block
	prefetched map[keys.Hash]bool
	traffic
}

type traffic struct {
	put, fresh       int // blocks offered, and those that were new
	gets, got, waits int // calls, blocks, and blocks that had not been prefetched
}

func newMemory() *memory {
	return &memory{blocks: map[keys.Hash]keys.Block{}, prefetched: map[keys.Hash]bool{}}
}

func (m *memory) add(block keys.Block) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.put++
	if _, ok := m.blocks[block.Key()]; !ok {
		m.fresh++
		m.blocks[block.Key()] = block
	}
}

func (m *memory) PutBlocks(_ context.Context, blocks []keys.Block) error {
	for _, block := range blocks {
		if size := len(block.Bytes()); size == 0 || size > BlockSize && !looksSealed(block) {
			return fmt.Errorf("block of %d bytes", size)
		}
		m.add(block)
	}
	return nil
}

func looksSealed(block keys.Block) bool {
	_, _, err := parseSealed(string(block.Bytes()))
	return err == nil && len(block.Bytes()) <= maxSealed
}

func (m *memory) HasBlocks(_ context.Context, wanted []keys.Hash) ([]bool, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	has := make([]bool, len(wanted))
	for i, key := range wanted {
		_, has[i] = m.blocks[key]
	}
	return has, nil
}

func (m *memory) GetBlocks(_ context.Context, wanted []keys.Hash) ([]keys.Block, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.gets++
	blocks := make([]keys.Block, len(wanted))
	for i, key := range wanted {
		var ok bool
		blocks[i], ok = m.blocks[key]
		if !ok {
			return nil, errUnreachable
		}
		m.got++
		if !m.prefetched[key] {
			m.waits++
		}
	}
	return blocks, nil
}

func (m *memory) PrefetchBlocks(_ context.Context, wanted []keys.Hash) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, key := range wanted {
		m.prefetched[key] = true
	}
	return nil
}

// took returns the traffic since it was last called.
func (m *memory) took() (since traffic) {
	since, m.traffic = m.traffic, traffic{}
	return since
}

// A tester is a *testing.T, a *testing.B or a *rapid.T.
type tester interface {
	Helper()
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

func random(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func text(size int) []byte {
	var data []byte
	for line := 0; len(data) < size; line++ {
		data = fmt.Appendf(data, "this is line %d of a file that compresses well\n", line)
	}
	return data[:size]
}

func write(t tester, dir, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	check(t, os.MkdirAll(filepath.Dir(path), 0o755))
	check(t, os.WriteFile(path, data, 0o644))
	return path
}

func setTime(t tester, path string, when time.Time) {
	t.Helper()
	spec, err := unix.TimeToTimespec(when)
	check(t, err)
	check(t, unix.UtimesNanoAt(unix.AT_FDCWD, path, []unix.Timespec{spec, spec}, unix.AT_SYMLINK_NOFOLLOW))
}

func setXattr(t *testing.T, path, name string, value []byte) {
	t.Helper()
	err := unix.Setxattr(path, name, value, 0)
	if errors.Is(err, unix.ENOTSUP) {
		t.Skip("the temporary directory's file system has no user attributes")
	}
	check(t, err)
}

func build(t tester, sink Sink, dir string, opts BuildOptions) Built {
	t.Helper()
	built, err := Build(t.Context(), sink, dir, opts)
	check(t, err)
	check(t, built.StateErr)
	return built
}

func find(t tester, r *Reader, e Entry, path string) Entry {
	t.Helper()
	for name := range strings.SplitSeq(path, "/") {
		var err error
		e, err = r.Lookup(t.Context(), e, name)
		check(t, err)
	}
	return e
}

func list(t tester, r *Reader, dir Entry) (all []Entry) {
	t.Helper()
	for {
		batch, err := r.ReadDir(t.Context(), dir, int64(len(all)))
		check(t, err)
		if len(batch) == 0 {
			return all
		}
		all = append(all, batch...)
	}
}

func contents(t tester, r *Reader, file Entry) []byte {
	t.Helper()
	data := bytes.Repeat([]byte{0xAA}, int(file.Size))
	n, err := r.ReadAt(t.Context(), file, data, 0)
	check(t, err)
	return data[:n]
}

// paths lists all beneath dir, joined by spaces.
func paths(t tester, r *Reader, dir Entry) string {
	t.Helper()
	var all []string
	for _, e := range list(t, r, dir) {
		all = append(all, e.Name)
		if e.IsDir() {
			for below := range strings.FieldsSeq(paths(t, r, e)) {
				all = append(all, e.Name+"/"+below)
			}
		}
	}
	return strings.Join(all, " ")
}

func omitted(omissions []Omission) string {
	var all []string
	for _, o := range omissions {
		all = append(all, o.Path)
	}
	return strings.Join(all, " ")
}

// compare fails unless e has the attributes and contents of path.
func compare(t tester, r *Reader, e Entry, path string) {
	t.Helper()
	info, err := os.Lstat(path)
	check(t, err)
	equal(t, path+": mode", e.Mode, info.Mode())
	equal(t, path+": time", e.ModTime.UTC(), info.ModTime().UTC())
	switch info.Mode().Type() {
	case fs.ModeDir:
		want, err := os.ReadDir(path)
		check(t, err)
		got := list(t, r, e)
		equal(t, path+": entries", len(got), len(want))
		equal(t, path+": size", e.Size, int64(len(want)))
		for i, child := range got {
			equal(t, path+": name", child.Name, want[i].Name())
			equal(t, path+": lookup", find(t, r, e, child.Name), child)
			compare(t, r, child, filepath.Join(path, child.Name))
		}
		subdirs := slices.DeleteFunc(got, func(e Entry) bool { return !e.IsDir() })
		equal(t, path+": links", int(e.Links), 2+len(subdirs))
	case fs.ModeSymlink:
		want, err := os.Readlink(path)
		check(t, err)
		got, err := r.Readlink(t.Context(), e)
		check(t, err)
		equal(t, path+": target", got, want)
	default:
		want, err := os.ReadFile(path)
		check(t, err)
		equal(t, path+": same bytes", bytes.Equal(contents(t, r, e), want), true)
	}
}

// memoryFile and memoryDir make trees without a disk.
func memoryFile(m *memory, name string, data []byte) Entry {
	content := inlineTop(data)
	if len(data) > maxInline {
		content = newPacker(nil).writeBytes(data, m.add)
	}
	return Entry{Name: name, Mode: 0o644, Links: 1, ModTime: time.Unix(0, 0), Size: int64(len(data)), content: content}
}

func memoryDir(m *memory, entries ...Entry) Entry {
	dir := directory{
		entry:  Entry{Mode: fs.ModeDir | 0o755, Links: 2, ModTime: time.Unix(0, 0)},
		writer: treeWriter{kind: dirTree, emit: m.add},
	}
	for _, e := range entries {
		dir.add(e)
	}
	return dir.finish()
}

// numbered returns empty files with the even numbers as names.
func numbered(count, nameLength int) []Entry {
	entries := make([]Entry, count)
	padding := strings.Repeat("x", nameLength-7)
	for i := range entries {
		entries[i] = memoryFile(nil, fmt.Sprintf("%07d%s", 2*i, padding), nil)
	}
	return entries
}
