package merkle

import (
	"context"
	"slices"
)

// A cursor is what remains of a directory: the rest of one leaf, then blocks
// that have not been fetched.
type cursor struct {
	reader  *Reader
	entries []Entry
	index   int64    // of entries[0]
	blocks  []branch // the next one is last
}

// newCursor takes what is no directory for an empty one.
func newCursor(r *Reader, dir Entry) *cursor {
	c := &cursor{reader: r}
	if dir.IsDir() {
		top := dir.top()
		c.push(trunk(interval{0, top.span}), &top)
	}
	return c
}

func (c *cursor) push(b branch, n *node) {
	children := b.appendChildren(nil, n, len(n.pointers))
	slices.Reverse(children)
	c.blocks, c.entries, c.index = append(c.blocks, children...), n.entries, b.start
}

// block returns the block that comes next, or nil if an entry or the end does.
func (c *cursor) block() *branch {
	if len(c.entries) > 0 || len(c.blocks) == 0 {
		return nil
	}
	return &c.blocks[len(c.blocks)-1]
}

// name returns the next name, or "" at the end.
func (c *cursor) name() string {
	if len(c.entries) > 0 {
		return c.entries[0].Name
	}
	if b := c.block(); b != nil {
		return b.first
	}
	return ""
}

func (c *cursor) take() Entry {
	e := c.entries[0]
	e.Index = c.index
	c.entries, c.index = c.entries[1:], c.index+1
	return e
}

func (c *cursor) pop() branch {
	b := *c.block()
	c.blocks = c.blocks[:len(c.blocks)-1]
	return b
}

func (c *cursor) open(ctx context.Context) error {
	b := c.pop()
	n, err := c.reader.loadOne(ctx, b)
	if err == nil {
		c.push(b, n)
	}
	return err
}

// align drops the blocks that both cursors have next, and opens others until
// the least name is an entry in each cursor that has it.
func align(ctx context.Context, a, b *cursor) (err error) {
	due := func(c, other *cursor) bool {
		return c.block() != nil && (other.name() == "" || c.name() <= other.name())
	}
	for err == nil {
		switch x, y := due(a, b), due(b, a); {
		case x && y && a.block().ref == b.block().ref:
			a.pop()
			b.pop()
		case x && (!y || a.block().height >= b.block().height):
			err = a.open(ctx)
		case y:
			err = b.open(ctx)
		default:
			return nil
		}
	}
	return err
}
