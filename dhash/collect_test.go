package dhash_test

import (
	"context"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

func TestPinsOutliveTheirFirstHolder(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	until := func(try func() error) {
		t.Helper()
		for err := try(); err != nil; err = try() {
			if time.Sleep(20 * time.Millisecond); ctx.Err() != nil {
				t.Fatal(err)
			}
		}
	}
	ringKey := keys.NewRing(keys.RingSettings{})
	open := func(peers ...string) *dhash.Node {
		n, err := dhash.Open(ctx, dhash.Options{StoreDir: t.TempDir(), Listen: "127.0.0.1:0", Peers: peers, RingKey: ringKey})
		check(err)
		t.Cleanup(func() { n.Close() })
		return n
	}
	first := open()
	direct, err := first.PutHash(ctx, []byte("direct"))
	check(err)
	_, err = first.PutCollectable(ctx, []keys.Block{keys.NewBlock([]byte("loose"))})
	check(err)

	second := open(first.Addr().String())
	until(func() error { return first.Drain(ctx) })
	check(first.Close())
	var outcome dhash.Collection
	until(func() (err error) {
		outcome, err = second.Collect(ctx, dhash.CollectOptions{}, func(context.Context, dhash.Signed, func(keys.Hash)) error { return nil })
		return err
	})
	if outcome.Kept != 1 || outcome.Purged != 1 {
		t.Errorf("got %+v, want one block kept and one purged", outcome)
	}
	_, err = second.Get(ctx, direct)
	check(err)
}
