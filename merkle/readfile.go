package merkle

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"

	"github.com/cooperative-fs/cfs/keys"
)

// ReadAt reads from file as [io.ReaderAt] does, with [io.EOF] only if fewer
// than len(p) bytes remain. Up to 8 MiB cost one GetBlocks call for the data
// and one for each level of index that is not cached.
func (r *Reader) ReadAt(ctx context.Context, file Entry, p []byte, off int64) (int, error) {
	if !file.Mode.IsRegular() || off < 0 {
		return 0, invalid("read", file)
	}
	top := file.top()
	n := int(min(int64(len(p)), max(0, top.span-off)))
	if err := r.read(ctx, &top, p[:n], off); err != nil {
		return 0, err
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// Readlink returns the target of a symbolic link.
func (r *Reader) Readlink(ctx context.Context, link Entry) (string, error) {
	if link.Mode.Type() != fs.ModeSymlink {
		return "", invalid("read link", link)
	}
	target, err := r.readAll(ctx, link.top())
	if err != nil {
		return "", err
	}
	if bytes.IndexByte(target, 0) >= 0 {
		return "", fmt.Errorf("link %q: %w", link.Name, corrupt("NUL in the target"))
	}
	return string(target), nil
}

func (r *Reader) readAll(ctx context.Context, top node) ([]byte, error) {
	all := make([]byte, top.span)
	return all, r.read(ctx, &top, all, 0)
}

// read fills p, which must not reach past the end of top.
func (r *Reader) read(ctx context.Context, top *node, p []byte, off int64) error {
	if top.height == 0 && len(p) > 0 {
		copy(p, top.inline[off:])
		return nil
	}
	for len(p) > 0 {
		leaves, err := r.leaves(ctx, top, interval{off, off + int64(len(p))})
		if err != nil {
			return err
		}
		wanted := make([]keys.Hash, 0, len(leaves))
		for _, leaf := range leaves {
			if leaf.codec != codecHole {
				wanted = append(wanted, leaf.key)
			}
		}
		blocks, err := getter(r.source.GetBlocks).fetch(ctx, wanted)
		if err != nil {
			return err
		}
		for _, leaf := range leaves {
			skip := off - leaf.start
			n := min(int64(len(p)), leaf.span-skip)
			if leaf.codec == codecHole {
				clear(p[:n])
			} else {
				if err := r.copyLeaf(p, leaf.pointer, blocks[0], skip); err != nil {
					return err
				}
				blocks = blocks[1:]
			}
			p, off = p[n:], off+n
		}
	}
	return nil
}

// copyLeaf writes a data block, less its first skip bytes, to the start of p,
// as far as it fits. It may scribble on the rest of p.
func (r *Reader) copyLeaf(p []byte, leaf *pointer, block keys.Block, skip int64) error {
	stored, err := r.sealer.open(block)
	if err != nil {
		return err
	}
	plain := stored
	if leaf.codec != codecRaw {
		plain = p
		if skip > 0 || int64(len(p)) < leaf.span {
			plain = make([]byte, leaf.span+unpackSlack)
		}
		size, err := r.unpack(plain, leaf.key, stored, leaf.codec)
		if err != nil {
			return err
		}
		plain = plain[:size]
	}
	if int64(len(plain)) != leaf.span {
		return blockError(leaf.key, corrupt("wrong size"))
	}
	copy(p, plain[skip:]) // free if it was unpacked in place
	return nil
}

// NextData returns the first offset from off on that is not in a hole, as
// SEEK_DATA does, or [io.EOF] if there is none.
func (r *Reader) NextData(ctx context.Context, file Entry, off int64) (int64, error) {
	at, err := r.seek(ctx, file, off, func(p *pointer) bool { return p.holes < p.span })
	if err == nil && at < 0 {
		return 0, io.EOF
	}
	return at, err
}

// NextHole returns the first offset from off on that is in a hole, or else
// the file's size, as SEEK_HOLE does. From the size on it returns [io.EOF].
func (r *Reader) NextHole(ctx context.Context, file Entry, off int64) (int64, error) {
	at, err := r.seek(ctx, file, off, func(p *pointer) bool { return p.holes > 0 })
	if err == nil && at < 0 {
		return file.Size, nil
	}
	return at, err
}

// seek returns the first offset from off on in a leaf that matches, or -1.
// A pointer must match just when some leaf beneath it does; then at most two
// paths are followed.
func (r *Reader) seek(ctx context.Context, file Entry, off int64, matches func(*pointer) bool) (int64, error) {
	if !file.Mode.IsRegular() || off < 0 {
		return 0, invalid("seek in", file)
	}
	top := file.top()
	if off >= top.span {
		return 0, io.EOF
	}
	if top.height == 0 && matches(&pointer{span: top.span}) {
		return off, nil
	}
	var search func(parent branch, n *node) (int64, error)
	search = func(parent branch, n *node) (int64, error) {
		for _, b := range parent.appendChildren(nil, n, len(n.pointers)) {
			if !matches(b.pointer) {
				continue
			}
			if b.height == 0 {
				return max(off, b.start), nil
			}
			child, err := r.loadOne(ctx, b)
			if err != nil {
				return 0, err
			}
			if at, err := search(b, child); err != nil || at >= 0 {
				return at, err
			}
		}
		return -1, nil
	}
	return search(trunk(interval{off, top.span}), &top)
}
