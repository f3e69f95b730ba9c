package fs_test

import (
	"context"
	"fmt"
	iofs "io/fs"
	"log"
	"os"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/keys"
)

// A directory is published to a ring of one, and read back by its public key.
func Example() {
	ctx := context.Background()
	store := orPanic(os.MkdirTemp("", "store"))
	defer os.RemoveAll(store)

	// For a ring of other machines, give Peers and RingKey in place of StoreDir.
	node := orPanic(dhash.Open(ctx, dhash.Options{StoreDir: store}))
	defer node.Close()

	key := keys.NewPrivate()
	published := orPanic(fs.Publish(ctx, node, key.Signer(), "testdata/site", fs.PublishOptions{}))

	tree := orPanic(fs.Open(ctx, node, key.Public(), fs.OpenOptions{}))
	defer tree.Close()
	fmt.Printf("version %d: %s", published.Version, orPanic(iofs.ReadFile(tree, "hello.txt")))
	// Output: version 1: hello, tree
}

func orPanic[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}
