// Package node puts the parts of a DHash node together. It is given its disk and
// its socket, so a simulation runs the very code that package dhash does.
package node

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/dhash/internal/cache"
	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/fetch"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/nearby"
	"github.com/cooperative-fs/cfs/dhash/internal/removal"
	"github.com/cooperative-fs/cfs/dhash/internal/repair"
	"github.com/cooperative-fs/cfs/dhash/internal/spread"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// Options are those of package dhash, with names and paths resolved.
type Options struct {
	Disk     disk.Disk // nil for a reader
	Capacity int64
	Repair   repair.Settings

	Listen    func() (datagrams, streams net.PacketConn, err error) // nil for a ring of one
	Advertise netip.AddrPort
	Peers     []netip.AddrPort
	RingKey   keys.Ring
	Ousted    func(error)
	// Share, if set, opens the socket on which the node trades blocks with its neighbours.
	Share func() (conn net.PacketConn, local netip.AddrPort, err error)

	Memory Memory
	Cache  cache.Options
	Logger *slog.Logger

	// For experiments.
	Strategy    fetch.Strategy
	Without     ring.Features
	NoRepair    bool
	NoSelection bool // ask the first holders, not the nearest
}

// A Node is a member or a reader. It is safe for concurrent use.
type Node struct {
	Ring       keys.Hash    // as package dhash documents it
	Store      *store.Store // nil in a reader
	Client     holder.Client
	Overlay    ring.Overlay
	Cache      *cache.Cache
	PathCache  *cache.Cache   // of a member on a network: hot blocks, kept for others
	Sharer     *nearby.Sharer // nil unless the node shares
	Fetcher    *fetch.Fetcher
	Spreader   *spread.Spreader
	Removals   removal.Registry
	Maintainer *repair.Maintainer // nil unless the node is a member on a network

	closers []func() error // in order of opening
	closing sync.Once
}

// Open starts a node, and returns once it has reached its ring.
func Open(ctx context.Context, opts Options) (*Node, error) {
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	n := new(Node)
	if err := n.join(ctx, opts); err != nil {
		n.Close()
		return nil, err
	}
	if n.Client.Local != nil {
		n.Client.Local.SetOverlay(n.Overlay)
	}
	n.Removals = removal.Registry{Overlay: n.Overlay, Client: &n.Client, RingKey: opts.RingKey}
	opts.Cache.Logger = opts.Logger
	blocks := cache.Open(opts.Cache)
	n.Fetcher = fetch.New(n.Overlay, &n.Client, blocks)
	n.Fetcher.NoSelection, n.Fetcher.Strategy = opts.NoSelection, opts.Strategy
	n.Spreader = spread.New(n.Overlay, &n.Client)
	n.closers = append(n.closers, blocks.Close, n.Fetcher.Close)
	n.Cache = blocks
	if err := n.addDetours(opts); err != nil {
		n.Close()
		return nil, err
	}
	if n.Store != nil && opts.Listen != nil && !opts.NoRepair {
		n.Maintainer = repair.Start(repair.Parts{Removals: n.Removals, Overlay: n.Overlay, Client: n.Client, Store: n.Store, Disk: opts.Disk, Logger: opts.Logger}, opts.Repair)
		n.closers = append(n.closers, n.Maintainer.Close)
	}
	return n, nil
}

// join opens the store, the socket and the overlay, as far as opts has them.
func (n *Node) join(ctx context.Context, opts Options) (err error) {
	var identity *keys.Private
	if opts.Disk != nil {
		n.Store, err = store.Open(store.Options{Disk: opts.Disk, Capacity: opts.Capacity, Logger: opts.Logger})
		if err != nil {
			return err
		}
		n.closers = append(n.closers, n.Store.Close)
		identity = new(keys.PrivateFromSeed(n.Store.Seed()))
		n.Client.Local, n.Client.Self = holder.NewServer(identity.Public().Hash(), n.Store), identity.Public().Hash()
	}
	if opts.Listen == nil {
		n.Ring = n.Client.Self
		n.Overlay = ring.Alone(ring.Node{ID: n.Client.Self})
		if n.Store == nil {
			n.Overlay = offline{n.Overlay}
		}
		return nil
	}

	if !opts.RingKey.IsZero() {
		n.Ring = opts.RingKey.Derive("ring name")
	}
	conn, streams, err := opts.Listen()
	if err != nil {
		return err
	}
	place, routes := opts.Memory.load()
	ep := net.NewEndpoint(conn, net.Options{RingKey: opts.RingKey, Streams: streams, Coordinate: place})
	n.Client.Endpoint, n.closers = ep, append(n.closers, ep.Close)
	var space func() (used, capacity int64)
	if n.Client.Local != nil {
		g := startGauge(n.Store)
		space, n.closers = g.space, append(n.closers, g.close)
		n.Client.Local.Hot = new(nearby.Heat).Note
		n.Client.Local.Register(ep)
	}
	n.Overlay, err = ring.Open(ctx, ep, ring.Options{
		Identity: identity, Advertise: opts.Advertise, Peers: opts.Peers,
		Settings: opts.RingKey.Settings(), Logger: opts.Logger,
		Memory: routes, Without: opts.Without, Space: space, Ousted: opts.Ousted,
	})
	if err != nil {
		return err
	}
	n.closers = append(n.closers, n.Overlay.Close, opts.Memory.keep(ep, n.Overlay, opts.Logger))
	return nil
}

// Close leaves the ring and releases the store. Calls under way fail.
func (n *Node) Close() (err error) {
	n.closing.Do(func() {
		for _, closer := range slices.Backward(n.closers) {
			err = errors.Join(err, closer())
		}
	})
	return err
}
