package merkle

import (
	"cmp"
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/keys"
)

// A Span is a part of a file. It may reach past the file's end.
type Span struct {
	Entry          Entry
	Offset, Length int64
}

// Prefetch readies spans for reading, without delaying reads that somebody
// waits for, and returns when the source has their blocks at hand. All spans
// share one call for each level of index. It ignores directories, and what
// lies beyond the first 8192 blocks.
func (r *Reader) Prefetch(ctx context.Context, spans ...Span) error {
	var branches []branch
	for _, s := range spans {
		if s.Entry.IsDir() || s.Offset < 0 || s.Length <= 0 {
			continue
		}
		if top := s.Entry.top(); s.Offset < top.span {
			want := interval{s.Offset, s.Offset + min(s.Length, top.span-s.Offset)}
			branches = trunk(want).appendChildren(branches, &top, maxPrefetch)
		}
	}
	return r.prefetch(ctx, branches)
}

// PrefetchDirs is like [Reader.Prefetch] for what a first [Reader.ReadDir] of
// each directory needs. It ignores other entries.
func (r *Reader) PrefetchDirs(ctx context.Context, dirs ...Entry) error {
	var branches []branch
	for _, dir := range dirs {
		if dir.IsDir() {
			top := dir.top()
			branches = trunk(interval{0, readDirEntries}).appendChildren(branches, &top, maxPrefetch)
		}
	}
	return r.prefetch(ctx, branches)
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
		branches, err = r.descend(ctx, r.getInBackground, inner, room)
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
