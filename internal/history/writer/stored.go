package writer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
	"github.com/cooperative-fs/cfs/net/wire"
)

// This file is the home's memory of the last root that each ring acknowledged. It
// keeps a ring that has gone back in time from being written over as it is.

// maxMembers is how many of a ring's nodes a receipt names.
const maxMembers = 28

// A receipt is a root that a ring has acknowledged, and some of the ring's nodes. It
// is kept as their number (1 byte), their IDs, and the signed root.
type receipt struct {
	members []keys.Hash
	root    dhash.Signed
}

func (r receipt) marshal() []byte {
	data := []byte{byte(len(r.members))}
	for _, id := range r.members {
		data = append(data, id[:]...)
	}
	return append(data, history.Record(r.root).Bytes()...)
}

func parseReceipt(data []byte) (r receipt, ok bool) {
	fields := wire.NewReader(data)
	for range fields.Byte() {
		r.members = append(r.members, fields.Hash())
	}
	root, err := dhash.ParseSigned(fields.Rest())
	r.root = root
	return r, err == nil
}

// isAnotherRing reports whether the ring neither has nor misses any of members. Then
// only its key is the same.
func (w *Writer) isAnotherRing(ctx context.Context, members []keys.Hash) bool {
	status, err := w.ring.Status(ctx)
	return err == nil && len(members) > 0 &&
		!slices.ContainsFunc(slices.Concat(status.Nodes, status.Missing), func(n dhash.NodeStatus) bool { return slices.Contains(members, n.ID) })
}

var errNewGeneration = errors.New("this home has published the tree in a ring, with an earlier signing key; a version made here without it would replace that whole history if the two ever met: name the ring with --peer, or if a new history is meant, give cfs-publish --start-anew")

// opensGeneration reports whether the next root is of a later generation than all that
// the home has stored elsewhere. Holders would not keep those as branches beside it.
func (w *Writer) opensGeneration() bool {
	next, err := w.key.Next(0)
	return err == nil && !slices.ContainsFunc(w.memory.StoredElsewhere(w.ringName), func(data []byte) bool {
		r, _ := parseReceipt(data)
		return keys.Generation(r.root.Seq) >= keys.Generation(next)
	})
}

// recoverStored makes the remembered root a parent of d if the ring lacks it but has
// its blocks. If those are lacking too, only starting anew goes on.
func (w *Writer) recoverStored(ctx context.Context, d *draft) error {
	lacks := func(data []byte) bool {
		r, ok := parseReceipt(data)
		return ok && r.root.Key == w.key.Name &&
			!slices.ContainsFunc(d.parents, func(root dhash.Signed) bool { return history.Supersedes(ctx, w.ring, root, r.root) })
	}
	data := w.memory.Stored(w.ringName)
	if data == nil && slices.ContainsFunc(w.memory.StoredElsewhere(w.ringName), lacks) {
		if len(d.parents) == 0 && !w.ringNamed && !w.startAnew && w.opensGeneration() {
			return errNewGeneration
		}
		w.log.Warn("this home has published the tree in another ring or store, whose versions are not here; if that was meant, name it with --peer")
	}
	if !lacks(data) {
		return nil
	}
	last, _ := parseReceipt(data)
	stored := last.root
	root, _ := merkle.ParseRoot(stored.Value) // revive reports one that does not parse
	if w.isRemoved(ctx, stored) {
		w.log.Warn("the ring's operator has removed this tree; going on without its history", "version", root.Version)
		return nil
	}
	err := w.revive(ctx, stored)
	switch {
	case err == nil:
		w.log.Warn("the ring had lost the last root from this home; putting it back", "version", root.Version)
		d.parents, d.recovered = append(d.parents, stored), true
		slices.SortStableFunc(d.parents, func(a, b dhash.Signed) int { return cmp.Compare(b.Seq, a.Seq) })
	case w.isAnotherRing(ctx, last.members):
		w.log.Warn("this ring has the key of one that this home has published in, but none of its nodes and none of those versions; cfs copy restores a backup", "version", root.Version)
	case !w.startAnew:
		return fmt.Errorf("the ring lacks version %d, which this home published in it: %w; bring back any node that is missing, or restore a backup with cfs copy; if it is lost for good, cfs-publish --start-anew goes on without it", root.Version, err)
	}
	return nil
}

// isRemoved reports whether the ring's operator has removed a root. A node that was
// away, or of release 1, may still serve it, but it keeps no blocks alive.
func (w *Writer) isRemoved(ctx context.Context, root dhash.Signed) bool {
	copies, err := w.ring.CheckSigned(ctx, root, false)
	return err == nil && copies.Removed
}

// noteStored remembers a root that the ring has acknowledged.
func (w *Writer) noteStored(ctx context.Context, signed dhash.Signed) {
	last, _ := parseReceipt(w.memory.Stored(w.ringName))
	if w.ringName == (keys.Hash{}) || last.root.Signature == signed.Signature {
		return
	}
	r := receipt{root: signed}
	stats, _ := w.ring.Stats(ctx) // With no members, the ring's name alone tells it from others.
	for _, link := range stats.Links {
		if len(r.members) < maxMembers && !slices.Contains(r.members, link.ID) {
			r.members = append(r.members, link.ID)
		}
	}
	if err := w.memory.SetStored(w.ringName, r.marshal()); err != nil {
		w.log.Warn("the root is stored, but the home cannot remember it", "error", err)
	}
}
