package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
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
}

// A Publication is a reader's view of all that is published under one key. Its
// Source is safe for concurrent use; its methods are not.
type Publication struct {
	Name
	// Newest is the latest root that this home has verified. It may be sealed.
	Newest merkle.Root
	// Offline says that the ring did not give a root the last time it was asked.
	Offline bool

	opts   Options
	source *source
	signed dhash.Signed
	// others are the roots that the ring keeps beside signed. They are asked for only
	// with a selector, which may name a version in one of them.
	others []dhash.Signed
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
	if err != nil && p.Offline && p.signed.Value != nil && ctx.Err() == nil {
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
	h := p.source.settings.Home
	if err := p.source.pins.Reload(); err != nil {
		p.opts.Logger.Warn("a pin is not in use", "error", err)
	}
	// A damaged file is as good as none: it cannot be told from an attack.
	if seen, err := dhash.ParseSigned(h.SeenRoot(p.Key)); err == nil && seen.Key == p.Key {
		if err := p.adopt(seen); err != nil {
			return err
		}
	}
	signed, others, err := p.ask(ctx)
	p.Offline = err != nil && !errors.Is(err, errkind.Only(dhash.ErrVersion))
	switch {
	case err != nil:
		return err
	case signed.Seq < p.signed.Seq:
		p.opts.Logger.Warn("the ring has an older root than was seen before; not going back", "version", p.Newest.Version)
		return nil
	}
	if err := p.adopt(signed); err != nil {
		return err
	}
	p.others = others
	// Pins are of use only with the root that they were made for, and a command
	// that just reads does not bring them up to date.
	if p.opts.Lasting || len(p.source.pins.List()) == 0 {
		p.remember(ctx)
	}
	return nil
}

// remember makes the newest root the one that this home never goes back from.
func (p *Publication) remember(ctx context.Context) {
	h := p.source.settings.Home
	data, _ := p.signed.MarshalBinary() // never fails
	if bytes.Equal(h.SeenRoot(p.Key), data) {
		return
	}
	err := h.KeepRoot(ctx, p.Key, data, func(kept []byte) bool {
		old, err := dhash.ParseSigned(kept)
		return err != nil || old.Seq <= p.signed.Seq
	})
	if err != nil && p.opts.Lasting {
		p.opts.Logger.Warn("the root is not remembered, so the next mount could accept an older one", "error", err)
	}
}

func (p *Publication) ask(ctx context.Context) (newest dhash.Signed, others []dhash.Signed, _ error) {
	ring, err := p.source.connect(ctx)
	if err != nil {
		return dhash.Signed{}, nil, err
	}
	if p.Selector == "" && !p.opts.Branches {
		newest, err = ring.GetSigned(ctx, p.Key)
		return newest, nil, ExplainAbsence(err, p.source.settings, p.Key)
	}
	roots, err := ring.GetBranches(ctx, p.Key)
	if err != nil {
		return dhash.Signed{}, nil, ExplainAbsence(err, p.source.settings, p.Key)
	}
	return roots[0], roots[1:], nil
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

// ParseRoot tells a signed block that was never meant as a root from a corrupt one.
func ParseRoot(signed dhash.Signed) (merkle.Root, error) {
	if !history.MayBeRoot(signed.Value) {
		return merkle.Root{}, errors.New("this key signs a single block, not a tree; read it with cfs block get")
	}
	return merkle.ParseRoot(signed.Value)
}

func (p *Publication) adopt(signed dhash.Signed) error {
	if signed.Seq < p.signed.Seq {
		return nil
	}
	root, err := ParseRoot(signed)
	if err != nil {
		return fmt.Errorf("open %v: %w", p.Key, err)
	}
	p.signed, p.Newest = signed, root
	return nil
}

// Expiry returns an error if the newest root has expired.
func (p *Publication) Expiry() error {
	if expires := p.Newest.Expires; !expires.IsZero() && time.Now().After(expires) {
		return fmt.Errorf("version %d expired at %s: the publisher has stopped, the ring is holding back a newer one, or this clock is wrong",
			p.Newest.Version, expires.Local().Format(time.DateTime))
	}
	return nil
}

// Root returns the version that the name selects, ready to read.
func (p *Publication) Root(ctx context.Context) (merkle.Root, error) {
	return p.readable(ctx, p.source, p.Selector)
}

func (p *Publication) readable(ctx context.Context, source merkle.Source, selector string) (merkle.Root, error) {
	if err := p.Expiry(); err != nil && !p.opts.AllowExpired {
		return merkle.Root{}, fmt.Errorf("%w; --allow-expired reads it anyway", err)
	}
	root, err := p.find(ctx, source, selector)
	if err != nil || !root.IsPrivate() {
		return root, err
	}
	if p.Read.IsZero() {
		return merkle.Root{}, fmt.Errorf("%v is private; give its read key in place of the public key", p.Key)
	}
	return root.Unseal(p.Read)
}

// branches returns the newest root, and the others if the history has forked.
func (p *Publication) branches(ctx context.Context, source merkle.Source) []dhash.Signed {
	return history.Branches(ctx, source, append([]dhash.Signed{p.signed}, p.others...))
}

// find is [Select] over all branches.
func (p *Publication) find(ctx context.Context, source merkle.Source, selector string) (merkle.Root, error) {
	if selector == "" {
		return Select(ctx, source, p.Newest, selector)
	}
	branches := p.branches(ctx, source)
	if len(branches) == 1 {
		return Select(ctx, source, p.Newest, selector)
	}
	joined, err := history.Join(ctx, source, branches)
	if err != nil {
		p.opts.Logger.Warn("looking only in the newest branch", "error", err)
		return Select(ctx, source, p.Newest, selector)
	}
	return joined.Select(selector)
}

// Select returns the root of the version that a number or a tag names, or with
// neither, newest itself.
func Select(ctx context.Context, source merkle.Source, newest merkle.Root, selector string) (merkle.Root, error) {
	switch {
	case newest.Withdrawn:
		return merkle.Root{}, errors.New("the publisher has withdrawn this tree")
	case selector == "":
		return newest, nil
	}
	h, err := history.Load(ctx, source, newest)
	if err != nil {
		return merkle.Root{}, err
	}
	n, err := h.Find(selector, newest.Version)
	if err != nil || n == newest.Version {
		return newest, err
	}
	return h.Root(ctx, source, n)
}

// Close leaves the ring.
func (p *Publication) Close() error { return p.source.close() }
