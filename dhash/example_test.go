package dhash_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

// A member stores a block, and a reader fetches it over the network. The reader
// needs only the member's address and the block's hash.
func Example() {
	ctx := context.Background()
	store, err := os.MkdirTemp("", "store")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(store)

	// Further members would have the same ring key, and this one among their Peers.
	ringKey := keys.NewRing(keys.RingSettings{}.WithDefaults())
	member, err := dhash.Open(ctx, dhash.Options{StoreDir: store, Listen: "127.0.0.1:0", RingKey: ringKey})
	if err != nil {
		log.Panic(err)
	}
	defer member.Close()
	hash, err := member.PutHash(ctx, []byte("hello, ring"))
	if err != nil {
		log.Panic(err)
	}

	reader, err := dhash.Open(ctx, dhash.Options{Peers: []string{member.Addr().String()}})
	if err != nil {
		log.Panic(err)
	}
	defer reader.Close()
	data, err := reader.Get(ctx, hash)
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("%s\n", data)

	_, err = reader.Get(ctx, keys.Sum([]byte("never stored")))
	fmt.Println("not found:", errors.Is(err, dhash.ErrNotFound))
	// Output:
	// hello, ring
	// not found: true
}

// A signed block keeps its name while its value changes, and never goes back.
func ExampleNode_PutSigned() {
	ctx := context.Background()
	store, err := os.MkdirTemp("", "store")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(store)
	node, err := dhash.Open(ctx, dhash.Options{StoreDir: store}) // a ring of one, with no socket
	if err != nil {
		log.Panic(err)
	}
	defer node.Close()

	key := keys.NewPrivate()
	if err := node.PutSigned(ctx, key, 1, []byte("draft")); err != nil {
		log.Panic(err)
	}
	if err := node.PutSigned(ctx, key, 2, []byte("final")); err != nil {
		log.Panic(err)
	}
	err = node.PutSigned(ctx, key, 1, []byte("draft"))
	fmt.Println("conflict:", errors.Is(err, dhash.ErrConflict))

	newest, err := node.GetSigned(ctx, key.Public())
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("%d: %s\n", newest.Seq, newest.Value)
	// Output:
	// conflict: true
	// 2: final
}
