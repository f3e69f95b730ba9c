// Package gc frees the blocks that no kept version of a file system reaches.
package gc

import (
	"context"
	"errors"
	"fmt"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A Collector collects the garbage of its node's ring.
type Collector struct{ Node *dhash.Node }

// Collect makes one collection. Signed blocks that are no roots keep nothing.
func (c Collector) Collect(ctx context.Context, opts dhash.CollectOptions) (dhash.Collection, error) {
	survey := merkle.Survey{Once: true}
	return c.Node.Collect(ctx, opts, func(ctx context.Context, root dhash.Signed, keep func(keys.Hash)) error {
		survey.Found = func(_ *merkle.Path, key keys.Hash) error {
			keep(key)
			return nil
		}
		err := history.Blocks(ctx, c.Node, root, &survey)
		if err == nil || errors.Is(err, history.ErrNotRoot) {
			return nil
		}
		advice := "bring back missing nodes, or have its publisher publish it again or drop it with cfs forget"
		if _, unread := merkle.ParseRoot(root.Value); unread != nil {
			advice = "collect with the version of cfs that published it"
		}
		return fmt.Errorf("nothing was purged, because the blocks of %v cannot be listed: %w; %s", root.Key, err, advice)
	})
}
