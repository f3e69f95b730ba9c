package profile

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

const roundTrip = 80 * time.Millisecond

// A distantStore gives each block a round trip after it is first asked for.
type distantStore struct {
	mu     sync.Mutex
	blocks map[keys.Hash]keys.Block
	due    map[keys.Hash]time.Time
}

func (s *distantStore) PutBlocks(_ context.Context, blocks []keys.Block) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, block := range blocks {
		s.blocks[block.Key()] = block
	}
	return nil
}

func (s *distantStore) HasBlocks(_ context.Context, list []keys.Hash) ([]bool, error) {
	return make([]bool, len(list)), nil
}

func (s *distantStore) GetBlocks(_ context.Context, list []keys.Hash) (blocks []keys.Block, _ error) {
	var wait time.Duration
	s.mu.Lock()
	for _, key := range list {
		if s.due[key].IsZero() {
			s.due[key] = time.Now().Add(roundTrip)
		}
		wait, blocks = max(wait, time.Until(s.due[key])), append(blocks, s.blocks[key])
	}
	s.mu.Unlock()
	time.Sleep(wait)
	return blocks, nil
}

func (s *distantStore) PrefetchBlocks(ctx context.Context, list []keys.Hash) error {
	_, err := s.GetBlocks(ctx, list)
	return err
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A program reads files that lie deep in a tree, in an order that nothing foretells.
type program struct {
	store *distantStore
	root  merkle.Root
	paths []string
}

func newProgram(t *testing.T, size int) *program {
	p, dir := &program{store: &distantStore{blocks: map[keys.Hash]keys.Block{}}}, t.TempDir()
	random := rand.NewChaCha8([32]byte{})
	for _, n := range rand.New(rand.NewPCG(1, 1)).Perm(200) {
		path, data := fmt.Sprintf("lib/%d/%d/%d", n%7, n%31, n), make([]byte, size)
		random.Read(data)
		must(0, os.MkdirAll(filepath.Dir(filepath.Join(dir, path)), 0o755))
		must(0, os.WriteFile(filepath.Join(dir, path), data, 0o644))
		p.paths = append(p.paths, path)
	}
	p.root = must(merkle.Build(t.Context(), p.store, dir, merkle.BuildOptions{})).Root()
	return p
}

// run reads the files as a cold mount would, and returns the round trips that it waited.
func (p *program) run(t *testing.T, m *Mount, learned trace.Trace) (waits int) {
	bubble.Test(t, func(t *testing.T) {
		p.store.due = map[keys.Hash]time.Time{}
		reader, start := merkle.NewReader(p.store, p.root), time.Now()
		m.Play(Version{reader, p.root}, learned)
		defer m.Close()
		for _, path := range p.paths {
			n := inode.Root(p.root.Tree)
			for name := range strings.SplitSeq(path, "/") {
				m.Lookup(n, name)
				n = n.Child(must(reader.Lookup(t.Context(), n.Entry, name)))
			}
			m.Read(n, 0, n.Size)
			must(reader.ReadAt(t.Context(), n.Entry, make([]byte, n.Size), 0))
			synctest.Wait()
		}
		waits = int(time.Since(start) / roundTrip)
	})
	return waits
}

func (p *program) record(t *testing.T) (_ trace.Trace, waits int) {
	var (
		m    Mount
		file bytes.Buffer
	)
	m.RecordTo(&file)
	waits = p.run(t, &m, nil)
	steps, complete := m.Recorded()
	if !complete || !bytes.Equal(file.Bytes(), steps.Encode()) {
		t.Fatalf("the file differs from the %d steps, or they are not complete", len(steps))
	}
	return steps, waits
}

func TestAProfileSavesNearlyEveryRoundTrip(t *testing.T) {
	p := newProgram(t, 10_000)
	steps, without := p.record(t)
	if with := p.run(t, new(Mount), steps); with > 15 || without < 400 {
		t.Errorf("%d round trips with the profile, and %d without", with, without)
	}
}

func TestAProfileServesAVersionWhoseFilesHaveGrown(t *testing.T) {
	steps, _ := newProgram(t, 5_000).record(t)
	if waits := newProgram(t, 20_000).run(t, new(Mount), steps); waits > 15 {
		t.Errorf("%d round trips", waits)
	}
}

func TestAWrongProfileCostsNoRoundTrip(t *testing.T) {
	p := newProgram(t, 300)
	steps, without := p.record(t)
	for i := range steps {
		if steps[i].Path != p.paths[0] {
			steps[i].Path += "/gone"
		}
	}
	if with := p.run(t, new(Mount), steps); with > without {
		t.Errorf("%d round trips with the profile, and %d without", with, without)
	}
}

func TestALongRecordingIsCutShortAndStillFitsATree(t *testing.T) {
	var r recorder
	for n := range 2 * trace.MaxSteps {
		s := trace.Step{Path: keys.Sum(fmt.Append(nil, n)).String()}
		r.add(s, s)
	}
	steps, complete := r.trace()
	if _, err := (trace.Set{{Name: strings.Repeat("n", trace.MaxName), Trace: steps}}).Encode(); complete || err != nil {
		t.Errorf("complete: %v; %v", complete, err)
	}
}
