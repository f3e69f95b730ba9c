// Package client reaches the ring that the settings name, and opens the trees
// published in it.
package client

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/custody"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/relay"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// Connect returns the ring of the peers in s, or with none the home's own. It
// caches no blocks on disk; [OpenTree] does.
func Connect(ctx context.Context, s home.Settings, log *slog.Logger) (relay.Service, error) {
	s.CacheSize = 0
	return connect(ctx, s, log)
}

func connect(ctx context.Context, s home.Settings, log *slog.Logger) (relay.Service, error) {
	if len(s.Peers) == 0 {
		share, err := custody.Open(ctx, s.Home, custody.Options{Capacity: s.Capacity, Logger: log})
		if err != nil {
			return nil, err
		}
		return share, nil
	}
	ringKey, err := s.RingKey()
	if err != nil {
		return nil, err
	}
	node, err := dhash.Open(ctx, dhash.Options{Peers: s.Peers, RingKey: ringKey, CacheDir: s.Home.CacheDir(), CacheSize: s.CacheSize, Logger: log})
	if err != nil {
		return nil, err
	}
	return node, nil
}

// A Tree is the newest version of a published file system.
type Tree struct {
	*fs.FS
	Version uint64

	root merkle.Root
	ring relay.Service
}

// OpenTree finds and verifies the tree that key names. Its paths need not be
// UTF-8.
func OpenTree(ctx context.Context, s home.Settings, key keys.Public, log *slog.Logger) (*Tree, error) {
	s.RingKeyFile = "" // Anyone may read, so a wrong or lost ring key must not matter.
	ring, err := connect(ctx, s, log)
	if err != nil {
		return nil, err
	}
	version, root, err := Newest(ctx, s, ring, key)
	if err != nil {
		ring.Close()
		return nil, err
	}
	return &Tree{fs.New(ring, root, fs.Options{Timeout: s.Timeout, Logger: log}).Raw(), version, root, ring}, nil
}

// Newest returns the number and the root of the latest version under key.
func Newest(ctx context.Context, s home.Settings, ring relay.Service, key keys.Public) (uint64, merkle.Root, error) {
	signed, err := ring.GetSigned(ctx, key)
	switch {
	case errors.Is(err, dhash.ErrNotFound) && len(s.Peers) == 0:
		return 0, merkle.Root{}, fmt.Errorf("nothing is published under %v in this home; name a node of its ring with --peer HOST:PORT", key)
	case errors.Is(err, dhash.ErrNotFound):
		return 0, merkle.Root{}, fmt.Errorf("nothing is published under %v in the ring of %s; check the key and the peer", key, strings.Join(s.Peers, ", "))
	case err != nil:
		return 0, merkle.Root{}, err
	}
	root, err := merkle.ParseRoot(signed.Value)
	if err != nil {
		return 0, merkle.Root{}, fmt.Errorf("open %v: %w", key, err)
	}
	return signed.Seq, root, nil
}

// StoredBytes returns the bytes outside holes at path, or zero if only a walk
// would tell.
func (t *Tree) StoredBytes(path string) int64 {
	if path == "." {
		return t.root.Totals.Stored
	}
	info, err := t.Lstat(path)
	if err != nil {
		return 0
	}
	return info.Sys().(merkle.Entry).Stored()
}

// Close closes the tree and leaves the ring.
func (t *Tree) Close() error { return errors.Join(t.FS.Close(), t.ring.Close()) }
