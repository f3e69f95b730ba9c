package merkle

import (
	"context"
	"fmt"
	"io/fs"
	"sync/atomic"
	"unsafe"

	"github.com/maypok86/otter/v2"

	"github.com/cooperative-fs/cfs/internal/sys/purpose"
	"github.com/cooperative-fs/cfs/keys"
)

// A Reader reads trees from a [Source], and trusts neither. It is safe for
// concurrent use and needs no closing. It keeps a bounded cache of decoded
// directory and index blocks, and remembers no failure.
//
// Errors wrap [ErrCorrupt], [ErrVersion] or the source's error. An entry of
// the wrong type or a negative position gives [fs.ErrInvalid].
type Reader struct {
	source Source
	sealer *sealer
	unpacker
	nodes *otter.Cache[ref, *node]
}

// NewReader returns a Reader of the blocks in source. It reads the trees of
// root, and of all roots unsealed with the same key; or, if root is public or
// zero, all public trees.
func NewReader(source Source, root Root) *Reader {
	return &Reader{
		source:   source,
		sealer:   root.sealer,
		unpacker: newUnpacker(),
		nodes: otter.Must(&otter.Options[ref, *node]{
			MaximumWeight: nodeCacheBytes,
			Weigher:       weigh,
			Executor:      func(upkeep func()) { upkeep() }, // no goroutine outlives a call
		}),
	}
}

func weigh(_ ref, n *node) uint32 {
	const entry, pointer = int(unsafe.Sizeof(Entry{})), int(unsafe.Sizeof(pointer{}))
	return uint32(BlockSize + cap(n.entries)*entry + cap(n.pointers)*pointer)
}

func invalid(op string, e Entry) error { return fmt.Errorf("%s %q: %w", op, e.Name, fs.ErrInvalid) }

// An interval is the positions from lo up to hi: bytes of a file or entries
// of a directory.
type interval struct{ lo, hi int64 }

// A branch is a pointer together with what its ancestors say about it.
type branch struct {
	*pointer
	kind   treeKind
	height int      // of the block that the pointer names
	start  int64    // the position of its first byte or entry
	limit  string   // all names beneath sort before this, unless it is ""
	want   interval // the positions that the caller is after
}

// trunk stands for the pointer to a top, which has none.
func trunk(want interval) branch { return branch{want: want} }

// child returns the branch for pointer i of n, which is b's node.
func (b branch) child(n *node, i int, start int64) branch {
	limit := b.limit
	if i+1 < len(n.pointers) {
		limit = n.pointers[i+1].first
	}
	return branch{&n.pointers[i], n.kind, n.height - 1, start, limit, b.want}
}

// appendChildren appends the wanted children of n, which is b's node, until
// list has most elements.
func (b branch) appendChildren(list []branch, n *node, most int) []branch {
	start := b.start
	for i := 0; i < len(n.pointers) && start < b.want.hi && len(list) < most; i++ {
		end := start + n.pointers[i].span
		if end > b.want.lo {
			list = append(list, b.child(n, i, start))
		}
		start = end
	}
	return list
}

// check compares n with what was said of it. It runs on every visit, since a
// hostile tree can name one block from places that disagree.
func (b branch) check(n *node) error {
	switch {
	case n.kind != b.kind || n.height != b.height:
		return blockError(b.key, corrupt("wrong kind or height"))
	case n.span != b.span || n.holes != b.holes:
		return blockError(b.key, corrupt("wrong size"))
	case n.firstName() != b.first || b.limit != "" && n.lastName() >= b.limit:
		return blockError(b.key, corrupt("names out of order"))
	}
	return nil
}

// A getter is the GetBlocks method of a source, at some priority.
type getter func(context.Context, []keys.Hash) ([]keys.Block, error)

// fetch is the one place where blocks enter the reader.
func (get getter) fetch(ctx context.Context, wanted []keys.Hash) ([]keys.Block, error) {
	if len(wanted) == 0 {
		return nil, nil
	}
	blocks, err := get(ctx, wanted)
	if err != nil {
		return nil, err
	}
	if len(blocks) != len(wanted) {
		return nil, fmt.Errorf("%w: asked for %d blocks and got %d", ErrCorrupt, len(wanted), len(blocks))
	}
	for i, block := range blocks {
		if block.Key() != wanted[i] {
			return nil, blockError(wanted[i], corrupt("got other bytes"))
		}
		if size := len(block.Bytes()); size == 0 || size > maxSealed {
			return nil, blockError(wanted[i], corrupt("impossible length"))
		}
	}
	return blocks, nil
}

// load returns the checked node of each branch, with at most one call of get.
func (r *Reader) load(ctx context.Context, get getter, branches []branch) ([]*node, error) {
	nodes := make([]*node, len(branches))
	var missing, confirmed []keys.Hash
	for i, b := range branches {
		nodes[i], _ = r.nodes.GetIfPresent(b.ref)
		if nodes[i] == nil {
			missing = append(missing, b.key)
		} else if nodes[i].isFirstRead(ctx) {
			nodes[i].guess.Store(false)
			confirmed = append(confirmed, b.key)
		}
	}
	if len(confirmed) > 0 {
		_ = r.source.PrefetchBlocks(purpose.With(ctx, purpose.Confirm), confirmed) // The read has what it needs.
	}
	blocks, err := get.fetch(ctx, missing)
	if err != nil {
		return nil, err
	}
	for i, b := range branches {
		if nodes[i] == nil {
			nodes[i], err = r.decode(blocks[0], b.codec)
			if err != nil {
				return nil, err
			}
			if purpose.Of(ctx) == purpose.Guess {
				nodes[i].guess = new(atomic.Bool)
				nodes[i].guess.Store(true)
			}
			r.nodes.Set(b.ref, nodes[i])
			blocks = blocks[1:]
		}
		if err := b.check(nodes[i]); err != nil {
			return nil, err
		}
	}
	return nodes, nil
}

// isFirstRead reports whether a reader has come to a node that only a prefetcher had
// seen. The source must hear of that, to keep the block as one that was used.
func (n *node) isFirstRead(ctx context.Context) bool {
	return n.guess != nil && n.guess.Load() && purpose.Of(ctx) != purpose.Guess
}

func (r *Reader) decode(block keys.Block, how codec) (*node, error) {
	stored, err := r.sealer.open(block)
	if err != nil {
		return nil, err
	}
	plain := stored
	if how != codecRaw {
		plain = make([]byte, BlockSize)
		size, err := r.unpack(plain, block.Key(), stored, how)
		if err != nil {
			return nil, err
		}
		plain = plain[:size]
	}
	n, err := parseNode(string(plain))
	if err != nil {
		return nil, blockError(block.Key(), err)
	}
	return n, nil
}

// descend replaces branches by the first most of their wanted children.
func (r *Reader) descend(ctx context.Context, get getter, branches []branch, most int) ([]branch, error) {
	nodes, err := r.load(ctx, get, branches)
	if err != nil {
		return nil, err
	}
	var children []branch
	for i, n := range nodes {
		children = branches[i].appendChildren(children, n, most)
	}
	return children, nil
}

// leaves returns the first maxReadBlocks leaves that overlap want, which must
// be a part of top's span and not empty. It fetches each level in one call.
func (r *Reader) leaves(ctx context.Context, top *node, want interval) (branches []branch, err error) {
	branches = trunk(want).appendChildren(nil, top, maxReadBlocks)
	for height := top.height; height > 1 && err == nil; height-- {
		branches, err = r.descend(ctx, r.source.GetBlocks, branches, maxReadBlocks)
	}
	return branches, err
}

// loadOne is load for a single branch that somebody waits for.
func (r *Reader) loadOne(ctx context.Context, b branch) (*node, error) {
	nodes, err := r.load(ctx, r.source.GetBlocks, []branch{b})
	if err != nil {
		return nil, err
	}
	return nodes[0], nil
}
