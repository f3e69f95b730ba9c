package fs

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/reader"
	"github.com/cooperative-fs/cfs/internal/history/state"
	"github.com/cooperative-fs/cfs/keys"
)

// ErrExpired is matched by the error of [Open] for a root whose expiry has passed.
var ErrExpired = reader.ErrExpired

// OpenOptions configure [Open]. The zero value opens the newest version of a public
// tree, unless it has expired.
type OpenOptions struct {
	Options
	// Version is a version's number or a tag. Empty means the newest.
	Version string
	// Read opens a private tree.
	Read keys.Read
	// AllowExpired accepts a root whose expiry has passed.
	AllowExpired bool
	// StateDir, if set, is a folder in which Open remembers the newest root under each
	// key, as the commands do in their home. It then never goes back to an older one,
	// whatever the ring says.
	StateDir string
}

// Open finds and verifies a version of the tree that key names, as cfs mount does.
// If there is no such tree, the error matches [dhash.ErrNotFound]. The node must stay
// open while the result is used.
func Open(ctx context.Context, node *dhash.Node, key keys.Public, opts OpenOptions) (*FS, error) {
	log := cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	roots, err := reader.Ask(ctx, node, key, opts.Version != "")
	if err != nil {
		return nil, fmt.Errorf("find the tree: %w", err)
	}
	var head reader.Head
	if _, err := head.Advance(roots...); err != nil {
		return nil, err
	}
	if opts.StateDir != "" {
		if err := keepNewest(ctx, &head, state.Dir(opts.StateDir), log); err != nil {
			return nil, err
		}
	}
	root, err := head.Root(ctx, node, reader.Query{Selector: opts.Version, Read: opts.Read, AllowExpired: opts.AllowExpired, Logger: log})
	if err != nil {
		return nil, err
	}
	return New(node, root, opts.Options), nil
}

// keepNewest leaves both head and memory at the newer of their roots.
func keepNewest(ctx context.Context, head *reader.Head, memory state.Dir, log *slog.Logger) error {
	if seen, ok := memory.SeenRoot(head.Signed.Key); ok && seen.Seq > head.Signed.Seq {
		log.Warn("the ring has an older root than was seen before; not going back")
		_, err := head.Advance(seen)
		return err
	}
	if err := memory.KeepRoot(ctx, head.Signed); err != nil {
		return fmt.Errorf("remember the root: %w", err)
	}
	return nil
}
