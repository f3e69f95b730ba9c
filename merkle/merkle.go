// Package merkle stores a directory tree as content-addressed blocks.
//
// [Build] turns a directory into blocks and an [Entry] for its top. A [Root]
// wraps that entry for signing. A [Reader] finds names and bytes beneath an
// entry, and checks each block against the key that led to it, so whoever
// trusts the root can trust all that is read.
//
// Files, link targets, extended attributes and directories are all trees of
// one shape. The top of each is held in its entry, which saves a round trip.
// docs/reference/format.md specifies the encoding.
package merkle

import (
	"context"
	"errors"
	"fmt"

	"github.com/cooperative-fs/cfs/internal/sys/errkind"
	"github.com/cooperative-fs/cfs/keys"
)

// A Source supplies blocks. It must be safe for concurrent use.
type Source interface {
	// GetBlocks returns one block for each key, in order.
	GetBlocks(ctx context.Context, keys []keys.Hash) ([]keys.Block, error)
	// PrefetchBlocks yields to GetBlocks, and returns once GetBlocks of the
	// same keys would be quick.
	PrefetchBlocks(ctx context.Context, keys []keys.Hash) error
}

// A Sink stores blocks. It must be safe for concurrent use.
type Sink interface {
	// PutBlocks returns once the blocks are durable.
	PutBlocks(ctx context.Context, blocks []keys.Block) error
	// HasBlocks reports for each key, in order, whether its block is durable.
	HasBlocks(ctx context.Context, keys []keys.Hash) ([]bool, error)
}

var (
	// ErrNoEntry reports that a directory was read and lacks a name.
	ErrNoEntry = errors.New("no such file or directory")
	// ErrCorrupt reports a block or a root that breaks the format's rules.
	// [errors.Is] matches it with package dhash's ErrCorrupt, both ways.
	ErrCorrupt = errkind.New(errkind.Corrupt, "corrupt tree")
	// ErrPrivate reports that a private tree was to be read without a read key.
	ErrPrivate = errors.New("the tree is private; give its read key in place of the public key")
	// ErrReadKey reports a read key that does not open a private tree.
	ErrReadKey = errors.New("the read key does not open this tree; ask its publisher for the right one")
	// ErrVersion reports a tree that uses a feature of a later format.
	// [errors.Is] matches it with the ErrVersion of packages net and dhash, both ways.
	ErrVersion = errkind.New(errkind.Version, "the tree needs a newer cfs; upgrade to read it")
)

func corrupt(what string) error { return fmt.Errorf("%w: %s", ErrCorrupt, what) }

func unknown(what string, value uint64) error {
	return fmt.Errorf("unknown %s %d: %w", what, value, ErrVersion)
}
