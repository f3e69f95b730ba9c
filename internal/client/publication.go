package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/reader"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/pin"
	"github.com/cooperative-fs/cfs/internal/sys/errkind"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// Options adjust [Open].
type Options struct {
	Logger *slog.Logger
	// Lasting is for a reader that outlives an outage, and so keeps trying the ring.
	// No other is there long enough to share its cache.
	Lasting bool
	// AllowExpired accepts a root whose expiry has passed.
	AllowExpired bool
	// Branches asks for all the branches of a history that has forked, as a selector does.
	Branches bool
	// RememberLater leaves the first root for [Publication.Remember], so that the
	// caller can have blocks on their way while it waits for the disk.
	RememberLater bool
}

// A Publication is a reader's view of all that is published under one key. Its
// Source is safe for concurrent use; its methods are not.
type Publication struct {
	Name
	// Head is the latest root that this home has verified.
	reader.Head
	// Offline says that the ring did not give a root the last time it was asked.
	Offline bool

	opts   Options
	source *source
}

// Open finds and verifies the newest root under name. If the ring does not have
// one as new as the home has seen, or cannot be reached, it takes the home's.
func Open(ctx context.Context, s home.Settings, name Name, opts Options) (*Publication, error) {
	s.RingKeyFile = "" // Anyone may read, so a wrong or lost ring key must not matter.
	s.Share = s.Share && opts.Lasting
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	p := &Publication{Name: name, opts: opts, source: &source{
		settings: s, log: opts.Logger, pins: pin.Of(s.Home.PinDir(), name.Key), redial: opts.Lasting, dialing: make(chan struct{}, 1),
	}}
	err := p.Refresh(ctx)
	p.opts.RememberLater = false
	if err != nil && p.Offline && p.Signed.Value != nil && ctx.Err() == nil {
		opts.Logger.Warn("offline: using the last verified version, as far as it is cached or pinned", "version", p.Newest.Version, "reason", err)
		err = p.source.openCache(ctx)
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Source returns where the publication's blocks come from.
func (p *Publication) Source() merkle.Source { return p.source }

// Refresh asks the ring for the newest root. It never goes back to an older one.
func (p *Publication) Refresh(ctx context.Context) error {
	if err := p.source.pins.Reload(); err != nil {
		p.opts.Logger.Warn("a pin is not in use", "error", err)
	}
	if seen, ok := p.source.settings.Home.State().SeenRoot(p.Key); ok && seen.Signature != p.Signed.Signature {
		if _, err := p.Advance(seen); err != nil {
			return err
		}
	}
	roots, err := p.ask(ctx)
	p.Offline = err != nil && !errors.Is(err, errkind.Only(dhash.ErrVersion))
	if err != nil {
		return err
	}
	advanced, err := p.Advance(roots...)
	if err != nil {
		return err
	}
	if !advanced {
		p.opts.Logger.Warn("the ring has an older root than was seen before; not going back", "version", p.Newest.Version)
		return nil
	}
	// Pins are of use only with the root that they were made for, and a command
	// that just reads does not bring them up to date.
	if !p.opts.RememberLater && (p.opts.Lasting || len(p.source.pins.List()) == 0) {
		p.Remember(ctx)
	}
	return nil
}

// Remember makes the newest root the one that this home never goes back from.
func (p *Publication) Remember(ctx context.Context) {
	err := p.source.settings.Home.State().KeepRoot(ctx, p.Signed)
	if err != nil && p.opts.Lasting {
		p.opts.Logger.Warn("the root is not remembered, so the next mount could accept an older one", "error", err)
	}
}

func (p *Publication) ask(ctx context.Context) ([]dhash.Signed, error) {
	ring, err := p.source.connect(ctx)
	if err != nil {
		return nil, err
	}
	roots, err := reader.Ask(ctx, ring, p.Key, p.Selector != "" || p.opts.Branches)
	return roots, ExplainAbsence(err, p.source.settings, p.Key)
}

// ExplainAbsence turns [dhash.ErrNotFound] for the root of key into advice.
func ExplainAbsence(err error, s home.Settings, key keys.Public) error {
	switch {
	case !errors.Is(err, dhash.ErrNotFound):
		return err
	case len(s.Peers) == 0:
		return Absent(fmt.Errorf("nothing is published under %v in this home; name a node of its ring with --peer HOST:PORT", key))
	}
	return Absent(fmt.Errorf("nothing is published under %v in the ring of %s; check the key and the peer", key, strings.Join(s.Peers, ", ")))
}

// Root returns the version that the name selects, ready to read.
func (p *Publication) Root(ctx context.Context) (merkle.Root, error) {
	return p.readable(ctx, p.source, p.Selector)
}

func (p *Publication) readable(ctx context.Context, source merkle.Source, selector string) (merkle.Root, error) {
	root, err := p.Head.Root(ctx, source, reader.Query{Selector: selector, Read: p.Read, AllowExpired: p.opts.AllowExpired, Logger: p.opts.Logger})
	switch {
	case errors.Is(err, reader.ErrExpired):
		err = fmt.Errorf("%w; --allow-expired reads it anyway", err)
	case errors.Is(err, merkle.ErrPrivate):
		err = fmt.Errorf("%v is private; give its read key in place of the public key", p.Key)
	}
	return root, err
}

// Close leaves the ring.
func (p *Publication) Close() error { return p.source.close() }
