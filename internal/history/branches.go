package history

import (
	"context"
	"slices"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/sys/lineage"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// Branches returns those of roots, which are newest first, that no other supersedes.
// More than one is a fork. A root whose fate cannot be read is kept.
func Branches(ctx context.Context, source merkle.Source, roots []dhash.Signed) (branches []dhash.Signed) {
	for _, root := range roots {
		if !slices.ContainsFunc(branches, func(newer dhash.Signed) bool { return Supersedes(ctx, source, newer, root) }) {
			branches = append(branches, root)
		}
	}
	return branches
}

// Supersedes reports whether newer is known to be older or to descend from it, and so
// to have all of it that was not forgotten on purpose.
func Supersedes(ctx context.Context, source merkle.Source, newer, older dhash.Signed) bool {
	switch {
	case newer.Seq <= older.Seq:
		return newer.Signature == older.Signature
	case !MayBeRoot(newer.Value) || !MayBeRoot(older.Value) || keys.Generation(newer.Seq) > keys.Generation(older.Seq):
		return true // as holders have it
	}
	l, own := lineage.Of(newer.Value, newer.Seq)
	if slices.Contains(l.Recent, idOf(older)) {
		return true
	}
	switch a, err := loadAncestry(ctx, source, newer); {
	case a.ids[idOf(older)]:
		return true
	case err != nil || own && older.Seq >= l.Since:
		return false
	}
	return seemsToFollow(ctx, source, newer, older)
}

// seemsToFollow judges by the two histories where ancestors are not listed. It cannot
// be sure: a version that newer lacks may have been forgotten, or never known.
func seemsToFollow(ctx context.Context, source merkle.Source, newer, older dhash.Signed) bool {
	now, err := merkle.ParseRoot(newer.Value)
	if err != nil {
		return false
	}
	then, err := merkle.ParseRoot(older.Value)
	switch {
	case err != nil || now.Version < then.Version:
		return false
	case now.Withdrawn || then.Withdrawn:
		return true
	case now.Version == then.Version:
		return sameVersion(now, then)
	}
	h, err := Load(ctx, source, now)
	switch {
	case err != nil:
		return false
	case len(h.only(then.Version)) > 0:
		kept, err := h.Root(ctx, source, then.Version)
		return err == nil && sameVersion(kept, then)
	}
	if h.Keep > 0 || len(h.Earlier) > 0 && h.Earlier[0].Number < then.Version {
		return true
	}
	// Either the oldest versions were forgotten, or the history began from nothing. A
	// forget takes a sequence number and no version number.
	edits := func(signed dhash.Signed, root merkle.Root) uint64 { return signed.Seq - root.Version }
	first := Kept{Root: now, Signed: newer}
	if len(h.Earlier) > 0 {
		kept, err := readVersions(ctx, source, h.Earlier[:1])
		if err != nil {
			return false
		}
		first = kept[0]
	}
	beganFromNothing := first.Root.History == keys.Hash{} && edits(first.Signed, first.Root) <= edits(older, then)
	return !beganFromNothing && edits(newer, now) > edits(older, then)
}

// sameVersion reports whether one publish made both roots. They may differ in their
// tags, and after a join in their numbers.
func sameVersion(a, b merkle.Root) bool { return a.Time.Equal(b.Time) && a.SameTree(b) }
