package client

import (
	"context"
	"errors"
	"time"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/pin"
	"github.com/cooperative-fs/cfs/merkle"
)

// offlineTimeout is for a command with no ring, where trying again is of no use.
const offlineTimeout = time.Second

// A Tree is one version of a published file system. Its paths need not be UTF-8.
type Tree struct {
	*fs.FS
	Root        merkle.Root
	Publication *Publication
}

// OpenTree finds and verifies the version that name selects.
func OpenTree(ctx context.Context, s home.Settings, name Name, opts Options) (*Tree, error) {
	p, err := Open(ctx, s, name, opts)
	if err != nil {
		return nil, err
	}
	root, err := p.Root(ctx)
	if err != nil {
		p.Close()
		return nil, err
	}
	if p.Offline && !opts.Lasting {
		s.Timeout = offlineTimeout
	}
	return &Tree{fs.New(p.source, root, fs.Options{Timeout: s.Timeout, Logger: opts.Logger, NoPrefetch: s.NoPrefetch}).Raw(), root, p}, nil
}

// StoredBytes returns the bytes outside holes at path, or zero if only a walk
// would tell.
func (t *Tree) StoredBytes(path string) int64 {
	if path == "." {
		return t.Root.Totals.Stored
	}
	info, err := t.Lstat(path)
	if err != nil {
		return 0
	}
	return info.Sys().(merkle.Entry).Stored()
}

// Close closes the tree and leaves the ring.
func (t *Tree) Close() error { return errors.Join(t.FS.Close(), t.Publication.Close()) }

// Pin keeps path of the selected version on the local disk, and brings the tree's
// other pins up to date.
func (p *Publication) Pin(ctx context.Context, path string) (pin.Info, error) {
	target := pin.Target{Key: p.Key, Selector: p.Selector, Path: pin.Path(path)}
	info, err := pin.Make(ctx, p.source.settings.Home.PinDir(), target, p.Signed.Seq, p.source, p.resolver(ctx, p.Selector))
	if err != nil {
		return pin.Info{}, err
	}
	if err := p.Repin()(ctx); err != nil {
		p.opts.Logger.Warn("another pin stays at its old version", "error", err)
	}
	p.Remember(ctx)
	return info, nil
}

func (p *Publication) resolver(ctx context.Context, selector string) pin.Resolver {
	return func(source merkle.Source) (merkle.Root, error) { return p.readable(ctx, source, selector) }
}

// Repin returns a function that brings pins up to what is now the newest version.
// A pin that is removed meanwhile stays removed. It may run beside the publication's methods.
func (p *Publication) Repin() func(context.Context) error {
	now := *p
	return func(ctx context.Context) (err error) {
		pins := now.source.pins
		_ = pins.Reload() // Refresh reports it
		for _, info := range pins.List() {
			if info.Sequence < now.Signed.Seq {
				failure := pin.Renew(ctx, now.source.settings.Home.PinDir(), info.Target, now.Signed.Seq, now.source, now.resolver(ctx, info.Selector))
				err = errors.Join(err, failure, pins.Reload())
			}
		}
		return err
	}
}
