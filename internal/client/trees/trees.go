// Package trees lists and removes the trees of a ring, for its operator. It needs
// the ring key, but no key of any tree.
package trees

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// batchBlocks are measured at a time.
const batchBlocks = 16384

// A Tree is all that is published under one key.
type Tree struct {
	Key keys.Public `json:"key"`
	// Version and Time are the newest's. Versions counts those that are kept.
	Version  uint64    `json:"version"`
	Time     time.Time `json:"time,omitzero"`
	Versions int       `json:"versions"`
	Branches int       `json:"branches"`

	// Files and Bytes are the newest version's, unless it is private or withdrawn.
	Files *int64 `json:"files"`
	Bytes *int64 `json:"bytes"`
	// Blocks and StoredBytes are what all kept versions take on the nodes, redundancy
	// included. A block that several trees share counts for each.
	Blocks      int   `json:"blocks"`
	StoredBytes int64 `json:"stored_bytes"`

	Private   bool `json:"private"`
	Withdrawn bool `json:"withdrawn"`
	// Problem says why not all of it could be listed. It may then take more.
	Problem string `json:"problem,omitzero"`
}

// List describes every tree of a ring, the largest first.
func List(ctx context.Context, ring relay.Service) ([]Tree, error) {
	all, err := ring.ListSigned(ctx)
	if err != nil {
		return nil, err
	}
	var order []keys.Public
	roots := map[keys.Public][]dhash.Signed{}
	for _, root := range all {
		if history.MayBeRoot(root.Value) {
			order, roots[root.Key] = append(order, root.Key), append(roots[root.Key], root)
		}
	}
	list := []Tree{} // never null in JSON
	for _, key := range slices.Compact(order) {
		tree, err := describe(ctx, ring, history.Branches(ctx, ring, roots[key]))
		if err != nil {
			return nil, err
		}
		list = append(list, tree)
	}
	slices.SortStableFunc(list, func(a, b Tree) int { return cmp.Compare(b.StoredBytes, a.StoredBytes) })
	return list, nil
}

func describe(ctx context.Context, ring relay.Service, branches []dhash.Signed) (Tree, error) {
	t := Tree{Key: branches[0].Key, Branches: len(branches)}
	if root, err := merkle.ParseRoot(branches[0].Value); err == nil {
		t.Version, t.Time, t.Private, t.Withdrawn = root.Version, root.Time, root.IsPrivate(), root.Withdrawn
		if !t.Private && !t.Withdrawn {
			t.Files, t.Bytes = &root.Totals.Files, &root.Totals.Bytes
		}
	}
	blocks := map[keys.Hash]bool{}
	for _, root := range branches {
		t.gather(ctx, ring, root, blocks)
	}
	t.Blocks = len(blocks)
	for some := range slices.Chunk(slices.Collect(maps.Keys(blocks)), batchBlocks) {
		bytes, err := ring.StoredBytes(ctx, some)
		if err != nil {
			return Tree{}, err
		}
		t.StoredBytes += bytes
	}
	return t, ctx.Err()
}

// gather adds to blocks all that can be listed of one branch.
func (t *Tree) gather(ctx context.Context, source merkle.Source, signed dhash.Signed, blocks map[keys.Hash]bool) {
	inventory, err := history.TakeInventory(ctx, source, signed)
	t.note(cmp.Or(append(inventory.Gaps, err)...))
	t.Versions = max(t.Versions, len(inventory.Versions))
	for _, key := range inventory.Blocks {
		blocks[key] = true
	}
	survey := merkle.Survey{
		Once:   true,
		Found:  func(_ *merkle.Path, key keys.Hash) error { blocks[key] = true; return nil },
		Failed: func(_ *merkle.Path, err error) error { t.note(err); return nil },
	}
	attached := merkle.Survey{Once: true, Found: survey.Found}
	for _, v := range inventory.Versions {
		if v.Err == nil {
			v.Err = survey.Run(ctx, source, v.Root)
			_ = attached.RunAttachments(ctx, source, v.Root) // That one is missing is no problem.
		}
		t.note(v.Err)
	}
}

// note keeps the first failure.
func (t *Tree) note(err error) {
	if err != nil && t.Problem == "" {
		t.Problem = err.Error()
	}
}
