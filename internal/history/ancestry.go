package history

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/sys/errkind"
	"github.com/cooperative-fs/cfs/internal/sys/lineage"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A root lists its latest ancestors itself, for the holders. The others are in a
// chain of pages, by which a root that a node brings back after a long absence is
// told from a fork. Losing a page can only make an ancestor look like a fork.

const (
	// A root lists up to twice recentIDs ancestors, and then moves the older half to a page.
	recentIDs = 16
	// pageIDs fill a page of about one block.
	pageIDs = 1000
)

func idOf(signed dhash.Signed) lineage.ID { return lineage.IDOf(Record(signed).Bytes()) }

// Record returns the block that holds a signed root.
func Record(signed dhash.Signed) keys.Block {
	data, _ := signed.MarshalBinary() // never fails
	return keys.NewBlock(data)
}

// An ancestorPage is the key of the page before it, or zero, and then IDs.
type ancestorPage struct {
	older keys.Hash
	ids   []lineage.ID
}

func (p ancestorPage) encode() keys.Block { return keys.NewBlock(lineage.AppendIDs(p.older[:], p.ids)) }

// loadPage returns false for a page that is lost, as it is once release 1 has collected.
func loadPage(ctx context.Context, source merkle.Source, key keys.Hash) (_ ancestorPage, found bool, _ error) {
	if key == (keys.Hash{}) {
		return ancestorPage{}, false, nil
	}
	blocks, err := source.GetBlocks(ctx, []keys.Hash{key})
	if isLost(err) || err == nil && len(blocks[0].Bytes()) < len(key) {
		return ancestorPage{}, false, nil
	} else if err != nil {
		return ancestorPage{}, false, err
	}
	data := blocks[0].Bytes()
	return ancestorPage{keys.Hash(data), lineage.ParseIDs(data[len(key):])}, true, nil
}

// isLost reports whether err means that trying again will not help.
func isLost(err error) bool {
	return errors.Is(err, dhash.ErrNotFound) || errors.Is(err, errkind.Only(dhash.ErrCorrupt))
}

// An ancestry is all the ancestors that a root lists.
type ancestry struct {
	ids   map[lineage.ID]bool
	pages []keys.Hash
}

// loadAncestry reads as many pages as it can.
func loadAncestry(ctx context.Context, source merkle.Source, signed dhash.Signed) (ancestry, error) {
	l, _ := lineage.Of(signed.Value, signed.Seq)
	a := ancestry{ids: map[lineage.ID]bool{}}
	for page := (ancestorPage{l.Older, l.Recent}); ; {
		for _, id := range page.ids {
			a.ids[id] = true
		}
		key := page.older
		older, found, err := loadPage(ctx, source, key)
		if !found || len(a.pages) == maxPages {
			return a, err
		}
		page, a.pages = older, append(a.pages, key)
	}
}

// Descend returns the lineage of a root that replaces parents, newest first, and the
// blocks that must be stored for it. The caller fills in its Seq and Ring.
func Descend(ctx context.Context, source merkle.Source, parents []dhash.Signed) (l lineage.Lineage, blocks []keys.Block) {
	if len(parents) == 0 {
		return l, nil
	}
	l, own := lineage.Of(parents[0].Value, parents[0].Seq)
	if !own {
		l.Since = parents[0].Seq
	}
	var ids []lineage.ID
	for _, parent := range parents {
		ids = append(ids, idOf(parent))
	}
	ids = append(ids, l.Recent...)
	for _, parent := range parents[1:] {
		other, _ := loadAncestry(ctx, source, parent) // What it has read will do.
		ids = append(ids, other.sorted()...)
	}
	seen := map[lineage.ID]bool{}
	l.Recent = slices.DeleteFunc(ids, func(id lineage.ID) bool {
		repeated := seen[id]
		seen[id] = true
		return repeated
	})
	keep := len(parents) + recentIDs
	if len(l.Recent) <= keep+recentIDs {
		return l, nil
	}
	spilled := l.Recent[keep:]
	l.Recent = l.Recent[:keep]
	if last, found, _ := loadPage(ctx, source, l.Older); found && len(last.ids) < pageIDs {
		spilled, l.Older = append(spilled, last.ids...), last.older
	}
	for ids := range slices.Chunk(spilled, pageIDs) {
		page := ancestorPage{l.Older, ids}.encode()
		blocks, l.Older = append(blocks, page), page.Key()
	}
	return l, blocks
}

func (a ancestry) sorted() []lineage.ID {
	return slices.SortedFunc(maps.Keys(a.ids), func(x, y lineage.ID) int { return bytes.Compare(x[:], y[:]) })
}
