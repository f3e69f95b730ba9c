package publish

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// This file is the home's memory of the last root that each ring acknowledged. It
// keeps a ring that has gone back in time from being written over as it is.

// recoverStored makes the remembered root a parent of d if the ring lacks it but has
// its blocks. If those are lacking too, only starting anew goes on.
func (s *signer) recoverStored(ctx context.Context, d *draft) error {
	lacks := func(data []byte) (dhash.Signed, bool) {
		stored, err := dhash.ParseSigned(data)
		return stored, err == nil && stored.Key == s.id.Name() &&
			!slices.ContainsFunc(d.parents, func(root dhash.Signed) bool { return history.Supersedes(ctx, s.ring, root, stored) })
	}
	data := s.sequence.Stored(s.ringName)
	if data == nil && slices.ContainsFunc(s.sequence.StoredElsewhere(s.ringName), func(data []byte) bool { _, ok := lacks(data); return ok }) {
		s.log.Warn("this home has published the tree in another ring or store, whose versions are not here; if that was meant, name it with --peer")
	}
	stored, lacking := lacks(data)
	if !lacking {
		return nil
	}
	root, _ := merkle.ParseRoot(stored.Value) // revive reports one that does not parse
	if s.isRemoved(ctx, stored) {
		s.log.Warn("the ring's operator has removed this tree; going on without its history", "version", root.Version)
		return nil
	}
	err := s.revive(ctx, stored)
	switch {
	case err == nil:
		s.log.Warn("the ring had lost the last root from this home; putting it back", "version", root.Version)
		d.parents = append(d.parents, stored)
		slices.SortStableFunc(d.parents, func(a, b dhash.Signed) int { return cmp.Compare(b.Seq, a.Seq) })
	case !s.startAnew:
		return fmt.Errorf("the ring lacks version %d, which this home published in it: %w; bring back any node that is missing, or restore a backup with cfs copy; if it is lost for good, cfs-publish --start-anew goes on without it", root.Version, err)
	}
	return nil
}

// isRemoved reports whether the ring's operator has removed a root. A node that was
// away, or of release 1, may still serve it, but it keeps no blocks alive.
func (s *signer) isRemoved(ctx context.Context, root dhash.Signed) bool {
	copies, err := s.ring.CheckSigned(ctx, root, false)
	return err == nil && copies.Removed
}

// noteStored remembers a root that the ring has acknowledged.
func (s *signer) noteStored(signed dhash.Signed) {
	data := history.Record(signed).Bytes()
	if s.ringName == (keys.Hash{}) || string(s.sequence.Stored(s.ringName)) == string(data) {
		return
	}
	if err := s.sequence.SetStored(s.ringName, data); err != nil {
		s.log.Warn("the root is stored, but the home cannot remember it", "error", err)
	}
}
