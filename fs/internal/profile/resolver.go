package profile

import (
	"context"
	"path"
	"sync"

	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/merkle"
)

// A resolver finds a profile's paths in one version of a tree, many at once. It is safe
// for concurrent use.
//
// It gets directories and index blocks, which puts them ahead of prefetches. They are
// small, and each level would otherwise wait behind all the bytes that are queued.
type resolver struct {
	reader *merkle.Reader
	top    merkle.Entry

	mu   sync.Mutex
	dirs map[string]*directory
}

// A directory is found by whoever first needs it, while the others wait for done.
type directory struct {
	entry merkle.Entry // no directory, if it could not be found
	done  chan struct{}
}

func newResolver(v Version) *resolver {
	return &resolver{reader: v.Reader, top: v.Root.Tree, dirs: map[string]*directory{}}
}

// span fetches the way to a step, and returns what is left to fetch for it.
func (r *resolver) span(ctx context.Context, s trace.Step) merkle.Span {
	entry := r.find(ctx, s.Path)
	switch {
	case s.Kind == trace.List && entry.IsDir():
		_, _ = r.reader.ReadDir(ctx, entry, 0)
	case s.Kind == trace.Read && entry.Size > 0 && entry.Mode.IsRegular():
		entry, _ = entry.Clone()
		_, _ = r.reader.NextData(ctx, entry, s.Offset) // for the index blocks
		return merkle.Span{Entry: entry, Offset: s.Offset, Length: s.Length}
	}
	return merkle.Span{}
}

// find returns the entry at name, or the zero entry.
func (r *resolver) find(ctx context.Context, name string) merkle.Entry {
	if name == "." {
		return r.top
	}
	base := path.Base(name)
	entry, _ := r.reader.Lookup(ctx, r.open(ctx, path.Dir(name), base), base)
	return entry
}

// open returns the directory at name. The first caller also fetches it, as far as a
// lookup of child does, so that its blocks are not decoded by every caller at once.
func (r *resolver) open(ctx context.Context, name, child string) merkle.Entry {
	r.mu.Lock()
	d, begun := r.dirs[name]
	if !begun {
		if len(r.dirs) == maxDirs {
			clear(r.dirs)
		}
		d = &directory{done: make(chan struct{})}
		r.dirs[name] = d
	}
	r.mu.Unlock()
	if !begun {
		d.entry, _ = r.find(ctx, name).Clone()
		if d.entry.Size <= smallDir {
			_, _ = r.reader.Lookup(ctx, d.entry, child)
		}
		close(d.done)
	}
	<-d.done
	return d.entry
}
