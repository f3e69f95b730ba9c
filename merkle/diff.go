package merkle

import (
	"bytes"
	"cmp"
	"context"
)

// A ChangeKind says how a path differs between two trees.
type ChangeKind int

// The kinds of change.
const (
	Added    ChangeKind = iota + 1
	Removed             // also what lay in a directory that became something else
	Modified            // other contents, another target or another type
	Touched             // only the mode, time, links or extended attributes
)

// A Change is one path that differs. The top is ".".
type Change struct {
	Path     string
	Old, New Entry // zero where the path is absent
	Kind     ChangeKind
}

// Diff reports each path that differs, a directory before its entries and those
// in order of name. All beneath an added or removed directory is reported too.
// A directory that stays is at most [Touched]. Subtrees and directory blocks
// that the trees share are not fetched. Private roots must be unsealed, and a
// withdrawn one has no paths. Each tree is held to its [Allowance].
func Diff(ctx context.Context, source Source, from, to Root, found func(Change) error) error {
	if from.isSealed() || to.isSealed() {
		return ErrPrivate
	}
	d := &differ{
		from: NewReader(source, from), to: NewReader(source, to), found: found,
		fromLeft: from.Totals.Allowance(), toLeft: to.Totals.Allowance(), compared: map[ref]bool{},
	}
	if err := cmp.Or(d.fromLeft.Whole(), d.toLeft.Whole()); err != nil {
		return err
	}
	return d.entries(ctx, nil, from.liveTree(), to.liveTree())
}

// A differ is the state of one comparison. It walks both trees in step, each within
// its own allowance.
type differ struct {
	from, to *Reader
	found    func(Change) error

	fromLeft, toLeft *Allowance

	compared   map[ref]bool // the first block of each step through a file
	recompared int64        // bytes in the steps that began with one of those again
}

func (e Entry) exists() bool { return e.content != "" }

func (d *differ) entries(ctx context.Context, at *Path, old, now Entry) error {
	if err := cmp.Or(admit(d.fromLeft, at, old), admit(d.toLeft, at, now)); err != nil {
		return err
	}
	kind, err := d.classify(ctx, old, now)
	if err == nil && kind != 0 {
		err = d.found(Change{at.String(), old, now, kind})
	}
	if err != nil || old.IsDir() == now.IsDir() && (!old.IsDir() || old.content == now.content) {
		return err
	}
	a, b := newCursor(d.from, old), newCursor(d.to, now)
	for ctx.Err() == nil {
		if err := align(ctx, a, b); err != nil {
			return err
		}
		old, now = Entry{}, Entry{}
		switch x, y := a.name(), b.name(); {
		case x == "" && y == "":
			return nil
		case x == y:
			old, now = a.take(), b.take()
		case y == "" || x != "" && x < y:
			old = a.take()
		default:
			now = b.take()
		}
		if err := d.entries(ctx, at.child(max(old.Name, now.Name)), old, now); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// admit accounts for e, if it exists and is not the top.
func admit(left *Allowance, at *Path, e Entry) error {
	switch {
	case at == nil || !e.exists():
		return nil
	case e.IsDir() && at.tooDeep():
		return ErrTooDeep
	}
	return left.Take(e)
}

// classify returns zero for no change.
func (d *differ) classify(ctx context.Context, old, now Entry) (ChangeKind, error) {
	switch {
	case !old.exists() && !now.exists():
		return 0, nil
	case !old.exists():
		return Added, nil
	case !now.exists():
		return Removed, nil
	case old.Mode.Type() != now.Mode.Type():
		return Modified, nil
	}
	if !old.IsDir() {
		if same, err := d.sameBytes(ctx, old.content, now.content); !same {
			return Modified, err
		}
		if old.Links != now.Links {
			return Touched, nil
		}
	}
	if old.Mode != now.Mode || !old.ModTime.Equal(now.ModTime) {
		return Touched, nil
	}
	if same, err := d.sameBytes(ctx, old.xattrs, now.xattrs); !same {
		return Touched, err
	}
	return 0, nil
}

// sameBytes compares two byte trees. Other blocks may hold the same bytes, under
// another chunker or key, so it reads them up to the first difference.
func (d *differ) sameBytes(ctx context.Context, old, now string) (bool, error) {
	if old == now {
		return true, nil
	}
	a, b := openTop(old, byteTree), openTop(now, byteTree)
	if a.span != b.span {
		return false, nil
	}
	for off, step := int64(0), int64(BlockSize); off < a.span; step = min(2*step, diffBytes) {
		var err error
		off, err = d.skipShared(ctx, &a, &b, off)
		if err != nil || off < 0 {
			return false, err
		}
		size := min(step, a.span-off)
		x, y := make([]byte, size), make([]byte, size)
		if err := d.from.read(ctx, &a, x, off); err != nil {
			return false, err
		}
		if err := d.to.read(ctx, &b, y, off); err != nil || !bytes.Equal(x, y) {
			return false, err
		}
		off += size
	}
	return true, nil
}

// skipShared moves off past the blocks and holes that a and b both have there.
// It returns -1 once [maxRecompared] is spent.
func (d *differ) skipShared(ctx context.Context, a, b *node, off int64) (int64, error) {
	for off < a.span && a.height > 0 && b.height > 0 {
		want := interval{off, off + min(diffBytes, a.span-off)}
		xs, err := d.from.leaves(ctx, a, want)
		if err != nil {
			return 0, err
		}
		ys, err := d.to.leaves(ctx, b, want)
		if err != nil {
			return 0, err
		}
		if d.compared[xs[0].ref] {
			d.recompared += want.hi - want.lo
			if d.recompared > maxRecompared {
				return -1, nil
			}
		}
		d.compared[xs[0].ref] = true
		for i := range min(len(xs), len(ys)) {
			x, y := xs[i], ys[i]
			if x.ref != y.ref || x.codec != codecHole && x.start != y.start {
				return off, nil
			}
			off = min(x.start+x.span, y.start+y.span)
		}
	}
	return off, nil
}
