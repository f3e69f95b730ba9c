package dhash_test

import (
	"errors"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

func TestWrongRingKeyIsRefusedWithNothingToSend(t *testing.T) {
	open := func(opts dhash.Options) *dhash.Node {
		opts.RingKey = keys.NewRing(keys.RingSettings{})
		node, err := dhash.Open(t.Context(), opts)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { node.Close() })
		return node
	}
	member := open(dhash.Options{StoreDir: t.TempDir(), Listen: "127.0.0.1:0"})
	hash, err := member.PutHash(t.Context(), []byte("present"))
	if err != nil {
		t.Fatal(err)
	}
	stranger := open(dhash.Options{Peers: []string{member.Addr().String()}})
	if _, _, err := stranger.HasBlocks(t.Context(), []keys.Hash{hash}); !errors.Is(err, dhash.ErrDenied) {
		t.Errorf("got %v, want a denial", err)
	}
}
