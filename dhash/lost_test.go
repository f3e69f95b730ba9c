package dhash_test

import (
	"context"
	"errors"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

func TestCollectionGoesPastDamageOnlyIfItIsForGood(t *testing.T) {
	ctx := t.Context()
	node, err := dhash.Open(ctx, dhash.Options{StoreDir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer node.Close()
	index, beneath, garbage := keys.NewBlock([]byte("index")), keys.NewBlock([]byte("beneath")), keys.NewBlock([]byte("garbage"))
	_, err = node.PutCollectable(ctx, []keys.Block{index, beneath, garbage})
	if err := errors.Join(err, node.PutSigned(ctx, keys.PrivateFromSeed([32]byte{1}), 1, []byte("root"))); err != nil {
		t.Fatal(err)
	}

	outcome, err := node.Collect(ctx, dhash.CollectOptions{}, func(context.Context, dhash.Signed, func(keys.Hash)) error {
		return &dhash.LostError{Blocks: []keys.Hash{index.Key()}}
	})
	if !errors.Is(err, dhash.ErrUnavailable) || outcome.Purged > 0 {
		t.Fatalf("with a block that is held but was not read: %+v, %v", outcome, err)
	}

	// The lost block is restored between the two markings.
	restored := false
	outcome, err = node.Collect(ctx, dhash.CollectOptions{}, func(_ context.Context, _ dhash.Signed, keep func(keys.Hash)) error {
		keep(index.Key())
		if !restored {
			restored = true
			return &dhash.LostError{Blocks: []keys.Hash{keys.Sum([]byte("lost"))}}
		}
		keep(beneath.Key())
		return nil
	})
	if err != nil || outcome.Purged != 1 {
		t.Fatalf("with a block that is lost: %+v, %v", outcome, err)
	}
	if _, err := node.Get(ctx, beneath.Key()); err != nil {
		t.Errorf("what lay beneath the restored block: %v", err)
	}
}
