// Package profile records what a mount's programs touch, and fetches ahead of a run
// that matches a recording: a start-up profile.
//
// A [Mount] is told of each access. For each profile a plan, which does no I/O, follows
// where the run is and decides how far ahead to go. A player finds the paths in the
// tree and fetches their bytes. Nothing here reports a failure: a profile that is
// missing, damaged or wrong only costs what was fetched for it.
package profile

import (
	"context"
	"io"
	"path"
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/internal/sys/purpose"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/merkle"
)

// A Version is one version of a tree, as profiles need it.
type Version struct {
	Reader *merkle.Reader
	Root   merkle.Root
}

// HasProfiles reports whether root names any profiles.
func HasProfiles(root merkle.Root) bool {
	_, ok := root.Attachment(trace.Attachment)
	return ok
}

// A Mount records and foresees the accesses to one mount. Its zero value only records.
// It is safe for concurrent use, and only Close blocks.
type Mount struct {
	recorder recorder
	jobs     sync.WaitGroup

	mu      sync.Mutex // guards the fields below, and the plans
	stop    context.CancelFunc
	closed  bool
	players []*player
	loading bool
	early   []trace.Step // accesses made while loading
	led     bool         // whether a profile foretold the latest read
}

// RecordTo has each access written to w before it is answered. It is called before any.
func (m *Mount) RecordTo(w io.Writer) {
	m.recorder.out = w
	m.recorder.write(trace.Trace{}.Encode())
}

// Play follows the profiles of v from now on, and besides them learned, which is what
// was read of an earlier version.
func (m *Mount) Play(v Version, learned trace.Trace) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.closed {
		return
	}
	if m.stop != nil {
		m.stop()
	}
	ctx, stop := context.WithCancel(purpose.With(context.Background(), purpose.Guess))
	m.stop, m.players, m.early, m.led, m.loading = stop, nil, nil, false, true
	m.jobs.Go(func() {
		set := append(load(ctx, v), trace.Profile{Trace: learned})
		paths := newResolver(v)
		var players []*player
		for _, p := range set {
			if len(p.Trace) > 0 {
				players = append(players, newPlayer(ctx, m, paths, p.Trace))
			}
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		if ctx.Err() != nil {
			return
		}
		m.players, m.loading = players, false
		for _, s := range m.early {
			m.follow(s)
		}
		m.early = nil
	})
}

func load(ctx context.Context, v Version) trace.Set {
	entry, ok := v.Root.Attachment(trace.Attachment)
	if !ok || entry.Size > trace.MaxSetBytes {
		return nil
	}
	// Unlike a read, a prefetch does not try again and again for what is gone.
	if v.Reader.Prefetch(ctx, merkle.Span{Entry: entry, Length: entry.Size}) != nil {
		return nil
	}
	data := make([]byte, entry.Size)
	if _, err := v.Reader.ReadAt(ctx, entry, data, 0); err != nil {
		return nil
	}
	set, _ := trace.ParseSet(data)
	return set
}

// Close stops fetching, and waits for that.
func (m *Mount) Close() {
	m.mu.Lock()
	if m.stop != nil {
		m.stop()
	}
	m.players, m.closed = nil, true
	m.mu.Unlock()
	m.jobs.Wait()
}

// Recorded returns the accesses so far, and whether those are all.
func (m *Mount) Recorded() (_ trace.Trace, complete bool) { return m.recorder.trace() }

// Lookup announces the search for name in dir. Like List and Read, it reports whether
// a profile leads the run, so that nothing else need be guessed.
func (m *Mount) Lookup(dir *inode.Node, name string) (led bool) {
	parent := dir.Path()
	s := trace.Step{Kind: trace.Lookup, Path: path.Join(parent, name)}
	identity := s
	if dir.Size <= smallDir {
		identity.Path = parent + "/" // The first lookup fetches all of it.
	}
	m.recorder.add(s, identity)
	return m.announce(s)
}

// List announces a listing of dir.
func (m *Mount) List(dir *inode.Node) (led bool) {
	s := trace.Step{Kind: trace.List, Path: dir.Path()}
	m.recorder.add(s, s)
	return m.announce(s)
}

// Read announces a read of n bytes at off.
func (m *Mount) Read(file *inode.Node, off, n int64) (led bool) {
	s := trace.Step{Kind: trace.Read, Path: file.Path(), Offset: off - off%trace.PageSize, Size: file.Size}
	end := min(off+n, file.Size) + trace.PageSize - 1
	s.Length = min(end-end%trace.PageSize-s.Offset, trace.MaxRead)
	if s.Length <= 0 {
		return false
	}
	m.recorder.add(s, s)
	return m.announce(s)
}

func (m *Mount) announce(s trace.Step) (led bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.loading {
		return m.follow(s)
	}
	if len(m.early) < maxEarly {
		m.early = append(m.early, s)
	}
	return false
}

// follow shows s to every plan, and lets the best of those that foretold it go on.
func (m *Mount) follow(s trace.Step) (led bool) {
	var matching []*player
	for _, p := range m.players {
		if p.plan.observe(s) {
			matching = append(matching, p)
		}
	}
	if len(matching) > 0 {
		slices.MinFunc(matching, func(a, b *player) int { return a.plan.compare(b.plan) }).advance()
	}
	switch s.Kind {
	case trace.Read:
		m.led = slices.ContainsFunc(matching, func(p *player) bool { return p.plan.covers(s) })
		return m.led
	case trace.List:
		return len(matching) > 0 && m.led
	}
	// Most lookups are not recorded, so one that no profile has is no news.
	return len(matching) > 0 || m.led
}
