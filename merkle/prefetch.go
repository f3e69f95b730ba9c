package merkle

import (
	"cmp"
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/keys"
)

// A Span is some bytes of a file or some entries of a directory. It may reach
// past the end.
type Span struct {
	Entry          Entry
	Offset, Length int64
}

// Prefetch readies spans for reading, without delaying reads that somebody
// waits for, and returns when the source has their blocks at hand. All spans
// share one call for each level of index. It ignores what lies beyond the
// first 8192 leaves.
func (r *Reader) Prefetch(ctx context.Context, spans ...Span) error {
	return r.prefetch(ctx, topBranches(spans))
}

// PrefetchDirs prefetches what a first [Reader.ReadDir] of each directory
// needs. It ignores other entries.
func (r *Reader) PrefetchDirs(ctx context.Context, dirs ...Entry) error {
	spans := make([]Span, 0, len(dirs))
	for _, dir := range dirs {
		if dir.IsDir() {
			spans = append(spans, Span{dir, 0, readDirEntries})
		}
	}
	return r.Prefetch(ctx, spans...)
}

func topBranches(spans []Span) (branches []branch) {
	for _, s := range spans {
		if top := s.Entry.top(); 0 <= s.Offset && s.Offset < top.span && s.Length > 0 {
			want := interval{s.Offset, s.Offset + min(s.Length, top.span-s.Offset)}
			branches = trunk(want).appendChildren(branches, &top, maxPrefetch)
		}
	}
	return branches
}

// prefetch lets the leaves of shallow trees travel while it descends the rest.
func (r *Reader) prefetch(ctx context.Context, branches []branch) error {
	var (
		transfers errgroup.Group
		err       error
	)
	for room := maxPrefetch; len(branches) > 0; {
		var leaves []keys.Hash
		inner := branches[:0]
		for _, b := range branches {
			if b.height > 0 {
				inner = append(inner, b)
			} else if b.codec != codecHole && !r.holds(b) {
				leaves = append(leaves, b.key)
			}
		}
		if len(leaves) > 0 {
			transfers.Go(func() error { return r.source.PrefetchBlocks(ctx, leaves) })
		}
		room -= len(leaves)
		branches, err = r.descend(ctx, r.getInBackground, inner[:min(len(inner), maxReadBlocks)], room)
	}
	return cmp.Or(transfers.Wait(), err)
}

func (r *Reader) holds(leaf branch) bool {
	if leaf.kind != dirTree {
		return false
	}
	_, ok := r.nodes.GetIfPresent(leaf.ref)
	return ok
}

func (r *Reader) getInBackground(ctx context.Context, wanted []keys.Hash) ([]keys.Block, error) {
	if err := r.source.PrefetchBlocks(ctx, wanted); err != nil {
		return nil, err
	}
	return r.source.GetBlocks(ctx, wanted)
}
