package writer

import (
	"context"
	"fmt"

	"github.com/cooperative-fs/cfs/internal/sys/units"
	"github.com/cooperative-fs/cfs/merkle"
)

// A source whose disk has dropped off is an empty folder, and a nightly job would
// publish that until every good version had been pruned.

const (
	// shrinkFactor is how many times fewer names and bytes make a tree nearly nothing.
	shrinkFactor = 10
	// A mount point often holds one marker file. In place of markerNames or more, too few
	// for shrinkFactor to tell, it is nearly nothing if it has markerFactor times fewer bytes.
	markerNames  = 3
	markerFactor = 1000
	// lastFullTag keeps the version before a tree shrank, until it has grown again.
	lastFullTag = "last-full"
)

// isNearlyNothing reports whether a tree is, beside the full one that it would replace.
func isNearlyNothing(tree, full merkle.Totals) bool {
	names, fullNames := tree.Files+tree.Symlinks, full.Files+full.Symlinks
	switch {
	case names == 0:
		return fullNames > 0
	case tree.Bytes == 0 && full.Bytes >= merkle.BlockSize && names <= fullNames:
		return true
	case names == 1 && fullNames >= markerNames && tree.Bytes*markerFactor < full.Bytes:
		return true
	}
	return names*shrinkFactor <= fullNames && tree.Bytes*shrinkFactor <= full.Bytes
}

// guardShrink refuses to replace d's tree by nearly nothing, unless that is allowed.
// Then it tags the version that was full.
func (w *Writer) guardShrink(ctx context.Context, d *draft, tree merkle.Totals, allowed bool) error {
	if !d.old.exists() || d.old.root.Withdrawn {
		return nil
	}
	old := w.totals(d.old.root)
	if isNearlyNothing(tree, old) && !allowed {
		return fmt.Errorf("will not publish %s (%s) over version %d, which has %s (%s): the source is empty or nearly so; check that its disk is mounted, or if this is meant, give --allow-shrink",
			units.Count(tree.Files, "file"), units.Size(tree.Bytes), d.old.root.Version, units.Count(old.Files, "file"), units.Size(old.Bytes))
	}
	if n := d.past.Tags[lastFullTag]; n != 0 && n != d.old.root.Version {
		// The tag stays where it is while the tree is small, and if its version cannot be read.
		full, err := d.past.Root(ctx, w.ring, n)
		if err != nil {
			return nil
		}
		if isNearlyNothing(old, w.totals(full)) {
			if !isNearlyNothing(tree, w.totals(full)) {
				delete(d.past.Tags, lastFullTag)
			}
			return nil
		}
		// A rollback or a join has made the tree full since, so the tag may move.
	}
	if isNearlyNothing(tree, old) {
		d.past.Tag(lastFullTag, d.old.root.Version)
		w.log.Warn("the tree is now nearly empty; the last full version gets a tag, and is kept until the tree has grown again", "version", d.old.root.Version, "tag", lastFullTag)
	}
	return nil
}

// totals returns zero for a private root that the signer cannot unseal.
func (w *Writer) totals(root merkle.Root) merkle.Totals {
	if root.IsPrivate() {
		read, _ := w.key.ReadKey()
		root, _ = root.Unseal(read)
	}
	return root.Totals
}
