package history

import (
	"context"
	"fmt"
	"slices"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// An Inventory is what can still be read of a root's history, however much of it
// is damaged.
type Inventory struct {
	// Blocks hold the history itself. Those that could not be read are included.
	Blocks []keys.Hash
	// Versions are the kept ones that could be listed, newest first. A withdrawn
	// root has none.
	Versions []Listed
	// Gaps say why parts of the history could not be read. Versions may be
	// missing for each.
	Gaps []error
}

// Listed is one version in an [Inventory].
type Listed struct {
	Number uint64
	Tags   []string
	Root   merkle.Root
	Err    error // why there is no Root
}

// TakeInventory reads the history of a root, and goes on past every failure. Each
// failure to fetch is that of a call for one block. It fails only if the root itself
// cannot be parsed, or ctx ends.
func TakeInventory(ctx context.Context, source merkle.Source, signed dhash.Signed) (Inventory, error) {
	current, err := merkle.ParseRoot(signed.Value)
	if err != nil {
		return Inventory{}, err
	}
	ancestors, err := loadAncestry(ctx, source, signed)
	in := Inventory{Blocks: ancestors.pages}
	in.noteGap(err)
	h := in.readList(ctx, source, current.History)
	tags := h.TagsByVersion()
	for some := range slices.Chunk(h.Earlier, batchRoots) {
		roots, err := Roots(ctx, source, some)
		for i, v := range some {
			kept := Listed{Number: v.Number, Tags: tags[v.Number]}
			if err == nil {
				kept.Root = roots[i]
			} else {
				kept.Root, kept.Err = oneRoot(ctx, source, v)
			}
			in.Blocks, in.Versions = append(in.Blocks, v.Record), append(in.Versions, kept)
		}
	}
	if !current.Withdrawn {
		in.Versions = append(in.Versions, Listed{Number: current.Version, Tags: tags[current.Version], Root: current})
	}
	slices.Reverse(in.Versions)
	return in, ctx.Err()
}

func oneRoot(ctx context.Context, source merkle.Source, v Version) (merkle.Root, error) {
	roots, err := Roots(ctx, source, []Version{v})
	if err != nil {
		return merkle.Root{}, err
	}
	return roots[0], nil
}

// readList returns the tags, and the versions on the pages that can be read.
func (in *Inventory) readList(ctx context.Context, source merkle.Source, head keys.Hash) (h History) {
	if head == (keys.Hash{}) {
		return h
	}
	var (
		pages []keys.Hash
		tail  []byte
	)
	in.read(ctx, source, head, func(data []byte) (err error) {
		h, pages, tail, err = parseHead(data)
		return err
	})
	for _, page := range pages {
		in.read(ctx, source, page, h.addVersions)
	}
	in.noteGap(h.addVersions(tail))
	return h
}

// addVersions is parseVersions that adds nothing of a page that is malformed.
func (h *History) addVersions(data []byte) error {
	before := len(h.Earlier)
	err := h.parseVersions(data)
	if err != nil {
		h.Earlier = h.Earlier[:before]
	}
	return err
}

func (in *Inventory) read(ctx context.Context, source merkle.Source, key keys.Hash, parse func([]byte) error) {
	in.Blocks = append(in.Blocks, key)
	blocks, err := source.GetBlocks(ctx, []keys.Hash{key})
	if err == nil {
		err = parse(blocks[0].Bytes())
	}
	in.noteGap(err)
}

func (in *Inventory) noteGap(err error) {
	if err != nil {
		in.Gaps = append(in.Gaps, fmt.Errorf("read the history: %w", err))
	}
}
