package fs_test

import (
	"context"
	"fmt"
	iofs "io/fs"
	"log"
	"os"
	"path/filepath"
	"testing/fstest"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A directory is published to a ring of one, and read back by its public key.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)
	source := filepath.Join(dir, "source")
	err = os.CopyFS(source, fstest.MapFS{
		"hello.txt":      {Data: []byte("hello, tree")},
		"docs/guide.txt": {Data: []byte("read on")},
	})
	if err != nil {
		log.Panic(err)
	}
	// To read what cfs-publish has stored in a ring, give Peers in place of StoreDir.
	node, err := dhash.Open(ctx, dhash.Options{StoreDir: filepath.Join(dir, "store")})
	if err != nil {
		log.Panic(err)
	}
	defer node.Close()
	key := keys.NewPrivate()
	if err := publishDir(ctx, node, key, source); err != nil {
		log.Panic(err)
	}

	// GetSigned checks the signature, and from the root on, hashes vouch for the rest.
	signed, err := node.GetSigned(ctx, key.Public())
	if err != nil {
		log.Panic(err)
	}
	root, err := merkle.ParseRoot(signed.Value)
	if err != nil {
		log.Panic(err)
	}
	tree := fs.New(node, root, fs.Options{})
	defer tree.Close()

	err = iofs.WalkDir(tree, ".", func(path string, entry iofs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := iofs.ReadFile(tree, path)
		fmt.Printf("%s: %s\n", path, data)
		return err
	})
	if err != nil {
		log.Panic(err)
	}
	// Output:
	// docs/guide.txt: read on
	// hello.txt: hello, tree
}

// publishDir stores the blocks of dir, and then their root as key's first version.
func publishDir(ctx context.Context, node *dhash.Node, key keys.Private, dir string) error {
	built, err := merkle.Build(ctx, nodeSink{node}, dir, merkle.BuildOptions{})
	if err != nil {
		return err
	}
	root := built.Root()
	root.Version = 1
	value, err := root.MarshalBinary()
	if err != nil {
		return err
	}
	return node.PutSigned(ctx, key, 1, value)
}

// A nodeSink is a [merkle.Sink] that drops the node's receipts.
type nodeSink struct{ node *dhash.Node }

func (s nodeSink) PutBlocks(ctx context.Context, blocks []keys.Block) error {
	_, err := s.node.PutBlocks(ctx, blocks)
	return err
}

func (s nodeSink) HasBlocks(ctx context.Context, hashes []keys.Hash) ([]bool, error) {
	has, _, err := s.node.HasBlocks(ctx, hashes)
	return has, err
}
