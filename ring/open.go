package ring

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/routes"
)

// readerPatience is how long a reader tries its peers. Somebody is waiting.
const readerPatience = 4 * time.Second

// Options configure [Open].
type Options struct {
	// Identity makes the process a member, whose ID is the hash of the public
	// key. Without one it is a reader.
	Identity *keys.Private

	// Advertise is where others reach a member, if not at its endpoint's
	// address. On a wildcard address a member learns that from them.
	Advertise netip.AddrPort

	// Peers are nodes of the ring; one that answers is enough. A member with no
	// peers starts a new ring, as does one that is among its own peers and
	// finds none of the others. It merges with theirs once they are up.
	Peers []netip.AddrPort

	// Settings are those of a member's ring key. A reader is told them.
	Settings keys.RingSettings

	// Space, if set, returns the bytes that a member holds and may hold. An overlay
	// may share out the keys by it. It must not block.
	Space func() (used, capacity int64)

	// Without switches features off.
	Without Features

	// Memory is what [Overlay.Memory] returned in an earlier run, if anything.
	// What cannot be understood is ignored.
	Memory []byte

	// Ousted, if set, is called with an [ErrTwin] if the member later finds that an
	// earlier one has its identity. It has then left the ring, and should be closed.
	Ousted func(error)

	// Logger hears of nodes that leave, die or move. Nil discards.
	Logger *slog.Logger
}

// Open attaches ep to a ring. For a member it sets the ring's handlers, calls
// [net.Endpoint.Serve] and joins, so set all other handlers first. The context
// bounds only the opening.
//
// A wrong ring key gives [net.ErrDenied] at once. Peers that stay silent give
// [net.ErrUnreachable], after 4 seconds for a reader and 10 for a member. A
// member that remembers its ring waits 1 second, and then runs alone until it
// finds the others. One whose identity is in use there gets [ErrTwin].
func Open(ctx context.Context, ep *net.Endpoint, opts Options) (Overlay, error) {
	opts.Peers = slices.Clone(opts.Peers)
	for i, peer := range opts.Peers {
		if !peer.IsValid() || peer.Port() == 0 {
			return nil, fmt.Errorf("peer %s needs both an address and a port", peer)
		}
		opts.Peers[i] = unmap(peer)
	}
	if opts.Logger == nil {
		opts.Logger = slog.New(slog.DiscardHandler)
	}
	if opts.Identity == nil {
		return openReader(ctx, ep, opts)
	}
	return openMember(ctx, ep, opts)
}

func openMember(ctx context.Context, ep *net.Endpoint, opts Options) (Overlay, error) {
	settings := opts.Settings.WithDefaults()
	p, err := protocolOf(settings)
	if err != nil {
		return nil, err
	}
	opts.Advertise = advertised(opts.Advertise, ep.Addr())
	past, bootstrap := loadBootstrap(ep, opts, opts.Advertise)
	m := p.member(ep, opts, bootstrap, past.Position)
	ep.HandleGreeting(opHello, helloHandler(settings, m))
	ep.Handle(opEcho, net.Anyone, echo)
	ep.Serve()
	if err := join(ctx, m); err != nil {
		m.Close()
		return nil, fmt.Errorf("cannot join the ring: %w", err)
	}
	a := attach(ep, opts, settings, p)
	a.member = m
	if opts.Ousted != nil {
		ousted := m.Guard().Ousted()
		context.AfterFunc(ousted, func() { opts.Ousted(context.Cause(ousted)) })
	}
	a.resolver = routes.NewResolver(a.confined(m.Find), past.RoutesAmong(m.Acquaintances()), nil)
	return a, nil
}

func attach(ep *net.Endpoint, opts Options, settings keys.RingSettings, p protocol) *attached {
	a := &attached{ep: ep, peers: opts.Peers, without: opts.Without, settings: settings, detours: p.reader(ep, Options{})}
	a.locations = locationsOf(a, p.branching())
	return a
}

func openReader(ctx context.Context, ep *net.Endpoint, opts Options) (Overlay, error) {
	past, bootstrap := loadBootstrap(ep, opts, netip.AddrPort{})
	if bootstrap.Empty() {
		return nil, errors.New("cannot reach the ring: give the address of a peer")
	}
	var (
		first    sync.Once
		settings keys.RingSettings
		speaks   protocol
		known    []Route
	)
	err := bootstrap.First(ctx, readerPatience, func(ctx context.Context, peer netip.AddrPort) error {
		h, err := sayHello(ctx, ep, peer)
		if err != nil {
			return err
		}
		p, err := protocolOf(h.settings)
		if err != nil {
			return fmt.Errorf("%s: %w", peer, err)
		}
		learned, err := p.reader(ep, opts).Meet(peer, h.introduction)
		if err != nil {
			return fmt.Errorf("%s: %w", peer, err)
		}
		first.Do(func() {
			settings, speaks, known = h.settings, p, learned
			if !bootstrap.Familiar && !slices.Contains(bootstrap.Peers, peer) {
				opts.Logger.Warn("no peer answers; using the ring known from before", "node", peer)
			}
		})
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("cannot reach the ring: %w", err)
	}
	if opts.Settings.Placement == DisjointPlacement {
		settings.Placement = DisjointPlacement // No peer may talk a publisher out of its copies.
	}
	a := attach(ep, opts, settings, speaks)
	a.noteSize(known)
	a.resolver = routes.NewResolver(a.confined(speaks.reader(ep, opts).Find), past.RoutesAmong(nodesOf(known)), known)
	return a, nil
}

// advertised fills in what is missing from want with the address bound.
func advertised(want, bound netip.AddrPort) netip.AddrPort {
	ip, port := want.Addr(), want.Port()
	if !ip.IsValid() {
		ip = bound.Addr()
	}
	if !ip.IsValid() {
		ip = netip.IPv6Unspecified()
	}
	if port == 0 {
		port = bound.Port()
	}
	return unmap(netip.AddrPortFrom(ip, port))
}

func unmap(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}
