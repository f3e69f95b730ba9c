package history

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/sys/extension"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
	"github.com/cooperative-fs/cfs/net/wire"
)

const (
	formatVersion = 1

	// pageVersions fill a page. The rest lie in the head, so that a publish stores
	// little however long the history is.
	pageVersions = 200
	maxPages     = 4096
	maxTags      = 8192

	batchRoots = 1024 // fetched together
)

// ErrNotRoot reports a signed value that is something else than a root.
var ErrNotRoot = errors.New("not the root of a file system")

// Encode returns the key of the head, and the blocks that hold h. An empty history
// has the zero key and no blocks.
func (h History) Encode() (keys.Hash, []keys.Block, error) {
	pages := len(h.Earlier) / pageVersions
	switch {
	case h.Keep == 0 && len(h.Tags)+len(h.Earlier) == 0:
		return keys.Hash{}, nil, nil
	case len(h.Tags) > maxTags || pages > maxPages:
		return keys.Hash{}, nil, fmt.Errorf("a history has at most %d tags and %d versions; cfs forget drops some", maxTags, maxPages*pageVersions)
	}
	head := binary.AppendUvarint(binary.AppendUvarint([]byte{formatVersion}, h.Keep), uint64(len(h.Tags)))
	for _, name := range slices.Sorted(maps.Keys(h.Tags)) {
		head = binary.AppendUvarint(wire.AppendBytes(head, []byte(name)), h.Tags[name])
	}
	head = binary.AppendUvarint(head, uint64(pages))
	var blocks []keys.Block
	for versions := range slices.Chunk(h.Earlier[:pages*pageVersions], pageVersions) {
		page := keys.NewBlock(appendVersions(nil, versions))
		key := page.Key()
		blocks, head = append(blocks, page), append(head, key[:]...)
	}
	last := keys.NewBlock(appendVersions(head, h.Earlier[pages*pageVersions:]))
	return last.Key(), append(blocks, last), nil
}

func appendVersions(b []byte, versions []Version) []byte {
	for _, v := range versions {
		b = append(binary.AppendUvarint(b, v.Number), v.Record[:]...)
	}
	return b
}

func (h *History) parseVersions(data []byte) error {
	r := wire.NewReader(data)
	for count := 1; r.More(); count++ {
		v := Version{r.Uvarint(), r.Hash()}
		if count > pageVersions || len(h.Earlier) > 0 && v.Number <= h.Earlier[len(h.Earlier)-1].Number {
			r.Fail()
		}
		h.Earlier = append(h.Earlier, v)
	}
	if r.Finish() != nil {
		return merkle.ErrCorrupt
	}
	return nil
}

func parseHead(data []byte) (h History, pages []keys.Hash, tail []byte, err error) {
	r := wire.NewReader(data)
	if r.Byte() > formatVersion {
		return h, nil, nil, merkle.ErrVersion
	}
	h.Keep = r.Uvarint()
	for range r.Count(maxTags) {
		name := string(r.Bytes())
		if h.Tag(name, r.Uvarint()); CheckTag(name) != nil {
			r.Fail()
		}
	}
	for range r.Count(maxPages) {
		pages = append(pages, r.Hash())
	}
	tail = r.Rest()
	if r.Finish() != nil {
		return History{}, nil, nil, merkle.ErrCorrupt
	}
	return h, pages, tail, nil
}

// Load fetches the history of root.
func Load(ctx context.Context, source merkle.Source, root merkle.Root) (History, error) {
	h, _, err := load(ctx, source, root.History)
	if err != nil {
		return History{}, fmt.Errorf("read the history: %w", err)
	}
	return h, nil
}

// load also returns the keys of the blocks that it read.
func load(ctx context.Context, source merkle.Source, head keys.Hash) (History, []keys.Hash, error) {
	if head == (keys.Hash{}) {
		return History{}, nil, nil
	}
	blocks, err := source.GetBlocks(ctx, []keys.Hash{head})
	if err != nil {
		return History{}, nil, err
	}
	h, pages, tail, err := parseHead(blocks[0].Bytes())
	for some := range slices.Chunk(pages, 32) {
		if err == nil {
			blocks, err = source.GetBlocks(ctx, some)
		}
		for i := 0; i < len(blocks) && err == nil; i++ {
			err = h.parseVersions(blocks[i].Bytes())
		}
	}
	if err == nil {
		err = h.parseVersions(tail)
	}
	return h, append(pages, head), err
}

// MayBeRoot reports whether a signed value starts like a root, and so may be one
// of this format or a later one.
func MayBeRoot(value []byte) bool { return extension.IsRoot(value) }

// Blocks gives survey.Found every block that a signed root keeps alive: those of
// its history, and of all kept trees. One survey may serve many roots. What is attached
// to those trees may be missing, and is left to attached, which is given each one's root.
func Blocks(ctx context.Context, source merkle.Source, signed dhash.Signed, survey *merkle.Survey, attached func(merkle.Root) error) error {
	if !MayBeRoot(signed.Value) {
		return ErrNotRoot
	}
	current, err := merkle.ParseRoot(signed.Value)
	if err != nil {
		return err
	}
	h, own, err := load(ctx, source, current.History)
	if err != nil {
		return fmt.Errorf("read the history: %w", err)
	}
	roots, err := Roots(ctx, source, h.Earlier)
	if err != nil {
		return err
	}
	for _, v := range h.Earlier {
		own = append(own, v.Record)
	}
	ancestors, err := loadAncestry(ctx, source, signed)
	if err != nil {
		return fmt.Errorf("read the history: %w", err)
	}
	for _, key := range append(own, ancestors.pages...) {
		if err := survey.Found(nil, key); err != nil {
			return err
		}
	}
	for _, root := range append(roots, current) {
		if root.Withdrawn {
			continue
		}
		if err := survey.Run(ctx, source, root); err != nil {
			return fmt.Errorf("version %d: %w", root.Version, err)
		}
		if err := attached(root); err != nil {
			return err
		}
	}
	return nil
}
