package history

import (
	"cmp"
	"context"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// attachedBatch is how many blocks of attachments are handled at a time: 2 MiB, the
// most that a set of profiles has.
const attachedBatch = 256

// Attached lists the blocks of attachments for those who keep what they can of them.
// A gc of release 1 frees these blocks, so that one is missing is never an error.
// The zero value is ready, and one may serve many roots.
type Attached struct {
	// Missed is the first failure to read a block that may yet be there.
	Missed error

	seen map[keys.Hash]bool
}

// List calls use with the blocks of root's attachments, but for those that it has given
// before. They may be missing. It fails only if use does or ctx ends.
func (a *Attached) List(ctx context.Context, source merkle.Source, root merkle.Root, use func([]keys.Hash) error) error {
	if a.seen == nil {
		a.seen = map[keys.Hash]bool{}
	}
	var found []keys.Hash
	survey := merkle.Survey{
		Once:   true,
		Failed: func(_ *merkle.Path, err error) error { a.note(err); return nil },
		Found: func(_ *merkle.Path, key keys.Hash) error {
			if !a.seen[key] {
				a.seen[key], found = true, append(found, key)
			}
			return nil
		},
	}
	a.note(survey.RunAttachments(ctx, source, root))
	for batch := range slices.Chunk(found, attachedBatch) {
		if err := use(batch); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// Fetch returns the blocks of list, or none if one cannot be had: a part of an
// attachment is of no use.
func (a *Attached) Fetch(ctx context.Context, source merkle.Source, list []keys.Hash) []keys.Block {
	blocks, err := source.GetBlocks(ctx, list)
	if err != nil {
		a.note(err)
		return nil
	}
	return blocks
}

func (a *Attached) note(err error) {
	if !isLost(err) {
		a.Missed = cmp.Or(a.Missed, err)
	}
}
