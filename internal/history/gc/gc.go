// Package gc frees the blocks that no kept version of a file system reaches.
package gc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/sys/errkind"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A Collector collects the garbage of its node's ring.
type Collector struct{ Node *dhash.Node }

// An Outcome is what a collection did, and the damage that it met.
type Outcome struct {
	dhash.Collection
	Damaged []Damage `json:"damaged,omitempty"`
}

// Damage is a tree of which some part can never be listed again. All the rest of
// it was kept.
type Damage struct {
	Key keys.Public `json:"key"`
	// Versions are those in which the damage was first met. Others may share it.
	Versions []uint64 `json:"versions"`
	// History says that the list of versions, or the root itself, is damaged.
	History bool `json:"history"`
}

// Collect makes one collection. Signed blocks that are no roots keep nothing.
func (c Collector) Collect(ctx context.Context, opts dhash.CollectOptions) (Outcome, error) {
	m := marker{node: c.Node, source: naming{c.Node}, damaged: map[keys.Signature]Damage{}}
	collection, err := c.Node.Collect(ctx, opts, m.mark)
	damaged := slices.SortedFunc(maps.Values(m.damaged), func(a, b Damage) int { return strings.Compare(a.Key.String(), b.Key.String()) })
	return Outcome{collection, damaged}, err
}

// A marker lists the blocks of one root after another.
type marker struct {
	node   *dhash.Node
	source merkle.Source
	// survey passes over what earlier roots have shown to be whole.
	survey  merkle.Survey
	damaged map[keys.Signature]Damage
}

// mark keeps all that can be listed of a root. Whether the blocks that it could
// not read are lost for good is for the collection to find out.
func (m *marker) mark(ctx context.Context, root dhash.Signed, keep func(keys.Hash)) error {
	if !history.MayBeRoot(root.Value) {
		return nil
	}
	root = m.successor(ctx, root)
	l := listing{Damage: Damage{Key: root.Key, Versions: []uint64{}}}
	switch err := l.run(ctx, m.source, &m.survey, root, keep); {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, errkind.Only(merkle.ErrVersion)):
		return fmt.Errorf("nothing was purged, because the blocks of %v cannot be listed: %w; collect with the version of cfs that published it", root.Key, err)
	case err != nil:
		return fmt.Errorf("nothing was purged, because the blocks of %v cannot be listed: %w; see cfs check, or if nobody wants the tree, cfs ring remove", root.Key, err)
	case !l.History && len(l.Versions) == 0:
		delete(m.damaged, root.Signature)
		if len(l.unread) == 0 {
			return nil
		}
		// A missing attachment is no damage, but it too must be proved to be lost.
		return &dhash.LostError{Blocks: l.unread}
	}
	// A publisher may store the lost blocks again at any time, and then what is
	// beneath them must not count as visited.
	m.survey = merkle.Survey{}
	m.damaged[root.Signature] = l.Damage
	return &dhash.LostError{Blocks: l.unread}
}

// successor returns the root that readers get, if that supersedes root, and
// otherwise root. A holder cannot tell so of a copy that is many versions behind.
func (m *marker) successor(ctx context.Context, root dhash.Signed) dhash.Signed {
	current, err := m.node.GetSigned(ctx, root.Key)
	if err != nil || current.Seq <= root.Seq || !history.MayBeRoot(current.Value) || !history.Supersedes(ctx, m.node, current, root) {
		return root
	}
	// A holder of release 1 goes on serving a root that was removed.
	if copies, err := m.node.CheckSigned(ctx, current, false); err != nil || copies.Removed {
		return root
	}
	return current
}

// A listing is one pass over a root.
type listing struct {
	Damage
	unread []keys.Hash
}

func (l *listing) run(ctx context.Context, source merkle.Source, survey *merkle.Survey, signed dhash.Signed, keep func(keys.Hash)) error {
	inventory, err := history.TakeInventory(ctx, source, signed)
	if err != nil {
		return l.inHistory(err)
	}
	for _, key := range inventory.Blocks {
		keep(key)
	}
	for _, gap := range inventory.Gaps {
		if err := l.inHistory(gap); err != nil {
			return err
		}
	}
	survey.Once = true
	survey.Found = func(_ *merkle.Path, key keys.Hash) error {
		keep(key)
		return nil
	}
	attached := merkle.Survey{Once: true, Found: survey.Found, Failed: func(_ *merkle.Path, err error) error { return l.excuse(err) }}
	for _, v := range inventory.Versions {
		survey.Failed = func(_ *merkle.Path, err error) error { return l.inVersion(v.Number, err) }
		if v.Err != nil {
			err = l.inVersion(v.Number, v.Err)
		} else {
			err = cmp.Or(survey.Run(ctx, source, v.Root), attached.RunAttachments(ctx, source, v.Root))
		}
		if err != nil {
			return fmt.Errorf("version %d: %w", v.Number, err)
		}
	}
	return nil
}

func (l *listing) inHistory(err error) error {
	l.History = true
	return l.excuse(err)
}

func (l *listing) inVersion(number uint64, err error) error {
	l.Versions = slices.Compact(append(l.Versions, number))
	return l.excuse(err)
}

// excuse returns nil if the listing may go on after err: a block was not to be
// had, or is one that no reader will ever accept.
func (l *listing) excuse(err error) error {
	if unread, ok := errors.AsType[*unreadError](err); ok {
		l.unread = append(l.unread, unread.key)
		return nil
	}
	if errors.Is(err, errkind.Only(merkle.ErrCorrupt)) && !errors.Is(err, errkind.Only(merkle.ErrVersion)) {
		return nil
	}
	return err
}

// naming is a source whose calls for one block fail with an [unreadError].
type naming struct{ merkle.Source }

type unreadError struct {
	error
	key keys.Hash
}

func (e *unreadError) Unwrap() error { return e.error }

func (n naming) GetBlocks(ctx context.Context, list []keys.Hash) ([]keys.Block, error) {
	blocks, err := n.Source.GetBlocks(ctx, list)
	if err != nil && len(list) == 1 {
		return nil, &unreadError{err, list[0]}
	}
	return blocks, err
}
