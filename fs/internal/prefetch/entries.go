package prefetch

import (
	"context"
	"iter"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// entries yields the entries of dir in order, until the end or a failure. If
// reader lies beneath a large dir, they start shortly before the way to it.
func (p *Prefetcher) entries(ctx context.Context, dir, reader *inode.Node) iter.Seq[merkle.Entry] {
	return func(yield func(merkle.Entry) bool) {
		var from int64
		if child := dir.Toward(reader); child != nil {
			from = child.Index - child.Index%listChunk
		}
		for from < dir.Size && ctx.Err() == nil {
			chunk, err := p.reader.ReadDir(ctx, dir.Entry, from)
			if err != nil {
				return
			}
			for _, e := range chunk {
				if !yield(e) {
					return
				}
			}
			from += int64(len(chunk))
		}
	}
}

// A listing is the progress of fetching ahead within a large directory.
type listing struct {
	dir       uint64 // the inode number
	issued    int64  // the end of the entries fetched
	keepalive *keepalive
}

// listAhead fetches the entries of dir that follow the chunk at from.
func (p *Prefetcher) listAhead(dir *inode.Node, from int64) {
	l := &p.listing
	if dir.Size-from <= listChunk {
		return
	}
	if l.dir != dir.Number || !l.keepalive.alive() {
		l.keepalive.end()
		*l = listing{dir: dir.Number, keepalive: p.newKeepalive()}
	}
	l.keepalive.renew()
	ctx := l.keepalive.ctx
	for l.issued = max(l.issued, from+listChunk); l.issued < min(dir.Size, from+listAhead); l.issued += listChunk {
		at := l.issued
		if !p.tryBatch(func() { _, _ = p.reader.ReadDir(ctx, dir.Entry, at) }) {
			return
		}
	}
}
