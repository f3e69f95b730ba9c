package writer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/sys/lineage"
	"github.com/cooperative-fs/cfs/merkle"
)

// A version is a root and its signature. The zero value comes before the first.
type version struct {
	signed dhash.Signed
	root   merkle.Root
}

func (v version) exists() bool { return v.signed.Value != nil }

// A draft is the root to come, and its history.
type draft struct {
	merkle.Root
	past history.History

	// old is the newest root that the draft replaces, and parents are all of them,
	// newest first. Those that no other supersedes are the branches.
	old      version
	parents  []dhash.Signed
	branches []dhash.Signed
	// ringSeq is the sequence number of the ring's newest root. It is lower than old's
	// if only the home had that.
	ringSeq uint64
	// removed reports whether the ring's operator has removed old.
	removed func() bool
	// recovered says that one of the parents came from the home, and so was in no log.
	recovered bool
}

// begin returns a draft over the ring's roots, and over the last one that the ring
// acknowledged to this home. It fails unless the ring is sure of what it has: to guess
// that there is nothing would restart the history.
func (w *Writer) begin(ctx context.Context) (*draft, error) {
	roots, err := w.ring.GetBranches(ctx, w.key.Name)
	if err != nil && !errors.Is(err, dhash.ErrNotFound) {
		return nil, fmt.Errorf("find the current version: %w", err)
	}
	d := &draft{parents: roots}
	if len(roots) > 0 {
		d.ringSeq = roots[0].Seq
		if _, err := parseOwn(roots[0]); err != nil {
			return nil, err
		}
	}
	if err := w.recoverStored(ctx, d); err != nil {
		return nil, err
	}
	if len(d.parents) == 0 {
		return d, nil
	}
	d.branches = history.Branches(ctx, w.ring, d.parents)
	d.Root, err = parseOwn(d.parents[0])
	d.old = version{d.parents[0], d.Root}
	return d, err
}

func parseOwn(signed dhash.Signed) (merkle.Root, error) {
	if !history.MayBeRoot(signed.Value) {
		return merkle.Root{}, errors.New("will not replace the single block that this key signs; use another --key")
	}
	root, err := merkle.ParseRoot(signed.Value)
	if err != nil {
		return merkle.Root{}, fmt.Errorf("will not replace what this key has signed; use another --key: %w", err)
	}
	return root, nil
}

// recall reads the draft's history. If that has forked, it joins the branches, and
// the draft becomes a new version when another branch had a higher number.
func (w *Writer) recall(ctx context.Context, d *draft) (err error) {
	if len(d.branches) > 1 {
		err = w.join(ctx, d, d.branches)
	} else {
		d.past, err = history.Load(ctx, w.ring, d.old.root)
	}
	switch {
	case err == nil || ctx.Err() != nil:
		return err
	case !w.startAnew:
		return fmt.Errorf("%w; bring back any node that is missing, or restore a backup with cfs copy; if it is lost for good, cfs-publish --start-anew goes on without it", err)
	}
	readable := slices.DeleteFunc(slices.Clone(d.branches[1:]), func(branch dhash.Signed) bool {
		_, err := history.Join(ctx, w.ring, []dhash.Signed{branch})
		return err != nil
	})
	w.log.Warn("going on without the history that cannot be read", "error", err)
	if w.join(ctx, d, append(d.branches[:1:1], readable...)) == nil {
		return nil
	}
	d.Root, d.past = d.old.root, history.History{}
	if len(readable) == 0 {
		return nil
	}
	return w.join(ctx, d, readable)
}

// join gives d the versions and tags of branches.
func (w *Writer) join(ctx context.Context, d *draft, branches []dhash.Signed) error {
	joined, err := history.Join(ctx, w.ring, branches)
	if err != nil {
		return err
	}
	forked := 0
	for i, k := range joined.Versions {
		if k.Renumbered {
			joined.Versions[i].Signed, err = w.signRecord(k.Root)
			if err != nil {
				return err
			}
		}
		if k.Forked || k.Signed.Signature == branches[0].Signature {
			w.kept = append(w.kept, history.Record(joined.Versions[i].Signed))
		}
		if k.Forked {
			forked++
		}
	}
	w.log.Warn("the history had forked; joining its branches", "versions_added", forked)
	for _, note := range joined.Notes {
		w.log.Warn(note)
	}
	d.past = joined.History(d.Version)
	switch last, _ := joined.Version(joined.Last()); {
	case d.Withdrawn && len(joined.Versions) > 0:
		// Whoever withdrew the tree did not know of these versions.
		last.Root.Time = time.Now()
		w.succeed(d, last.Root)
	case last.Root.Version > d.Version:
		root := d.Root
		root.Time = time.Now()
		w.succeed(d, root)
	}
	w.adoptProfiles(ctx, d, d.otherBranches()...)
	return nil
}

// otherBranches returns the roots of the branches that the draft does not start from.
func (d *draft) otherBranches() (roots []merkle.Root) {
	for _, branch := range d.branches {
		if root, err := merkle.ParseRoot(branch.Value); err == nil && branch.Signature != d.old.signed.Signature {
			roots = append(roots, root)
		}
	}
	return roots
}

// signRecord signs the root of an earlier version anew. It gets the lowest sequence
// number, since it is never to be taken for the newest.
func (w *Writer) signRecord(root merkle.Root) (dhash.Signed, error) {
	value, err := root.MarshalBinary()
	if err != nil {
		return dhash.Signed{}, err
	}
	seq, err := w.key.Next(0)
	if err != nil {
		return dhash.Signed{}, err
	}
	return w.key.Sign(seq, lineage.Strip(value))
}

// isCurrent reports whether the ring has the last root that this home signed, or a later one.
func (w *Writer) isCurrent(d *draft) bool {
	return d.old.exists() && d.ringSeq >= max(d.old.signed.Seq, w.memory.Last())
}

// succeed makes root the draft's next version, and adds the old one to its history.
// Called again, it replaces the tree of that version.
func (w *Writer) succeed(d *draft, root merkle.Root) {
	root.Version = max(d.old.root.Version, d.past.Last()) + 1
	if !w.isCurrent(d) {
		// Readers may have seen numbers that this ring has not.
		root.Version = max(root.Version, w.memory.Last()<<generationBits>>generationBits+1)
	}
	d.Root = root
	if d.old.exists() && !d.old.root.Withdrawn {
		w.kept = append(w.kept, d.past.Add(d.old.root.Version, d.old.signed))
	}
}

// isPrivate reports whether any branch is.
func (d *draft) isPrivate() bool {
	return slices.ContainsFunc(d.branches, func(branch dhash.Signed) bool {
		root, _ := merkle.ParseRoot(branch.Value) // The join reports one that does not parse.
		return root.IsPrivate()
	})
}
