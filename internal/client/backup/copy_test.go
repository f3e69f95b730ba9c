package backup

import (
	"context"
	"crypto/rand"
	"os"
	"path/filepath"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/history/gc"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openStore(t *testing.T) relay.Local {
	node, err := dhash.Open(t.Context(), dhash.Options{StoreDir: t.TempDir()})
	must(t, err)
	t.Cleanup(func() { node.Close() })
	return relay.Local{Node: node}
}

type sink struct{ relay.Local }

func (s sink) PutBlocks(ctx context.Context, blocks []keys.Block) error {
	_, err := s.Local.PutBlocks(ctx, blocks)
	return err
}

func (s sink) HasBlocks(ctx context.Context, list []keys.Hash) ([]bool, error) {
	held, _, err := s.Local.HasBlocks(ctx, list)
	return held, err
}

// collected is a destination whose garbage is purged just before it first takes a root.
type collected struct {
	relay.Local
	purged int
}

func (c *collected) MergeSigned(ctx context.Context, root dhash.Signed) error {
	if c.purged == 0 {
		outcome, err := gc.Collector{Node: c.Node}.Collect(ctx, dhash.CollectOptions{})
		if err != nil {
			return err
		}
		c.purged = outcome.Purged
	}
	return c.Local.MergeSigned(ctx, root)
}

func TestCopySendsAgainWhatACollectionPurgesUnderIt(t *testing.T) {
	ctx, dir, content := t.Context(), t.TempDir(), make([]byte, 100<<10)
	rand.Read(content)
	must(t, os.WriteFile(filepath.Join(dir, "file"), content, 0o644))
	from, to := openStore(t), &collected{Local: openStore(t)}
	built, err := merkle.Build(ctx, sink{from}, dir, merkle.BuildOptions{})
	must(t, err)
	value, err := built.Root().MarshalBinary()
	must(t, err)
	root := dhash.Sign(keys.PrivateFromSeed([32]byte{1}), 1, value)

	_, err = Copy(ctx, from, to, []dhash.Signed{root}, Options{})
	must(t, err)
	var list []keys.Hash
	must(t, history.Blocks(ctx, from, root, &merkle.Survey{Found: func(_ *merkle.Path, key keys.Hash) error {
		list = append(list, key)
		return nil
	}}, func(merkle.Root) error { return nil }))
	_, held, err := to.HasBlocks(ctx, list)
	must(t, err)
	if to.purged == 0 || held.Blocks != len(list) {
		t.Errorf("%d blocks were purged, and %d of %d are held", to.purged, held.Blocks, len(list))
	}
}
