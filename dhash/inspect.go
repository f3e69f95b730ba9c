package dhash

import (
	"context"
	"errors"
	"fmt"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// An Inspection is a member's own account of itself.
type Inspection struct {
	NodeStatus
	// Ranges are the keys whose first holder it is.
	Ranges []ring.Range
	// Links are its routing table.
	Links []ring.Link
	// Coordinate is its place in Vivaldi's space.
	Coordinate net.Coordinate
}

// Inspect asks the member at address, which is HOST:PORT, how it is and whom it
// knows. The empty address stands for n itself, and takes no call.
func (n *Node) Inspect(ctx context.Context, address string) (Inspection, error) {
	client := &n.parts.Client
	member, _ := n.parts.Overlay.Self()
	switch {
	case address == "" && client.Local == nil:
		return Inspection{}, errors.New("a reader is not a member: name one by its address")
	case address != "" && client.Endpoint == nil:
		return Inspection{}, fmt.Errorf("%s is %w to a node with no socket", address, ErrUnavailable)
	case address != "":
		addr, err := resolveOne(ctx, "node", address)
		if err != nil {
			return Inspection{}, err
		}
		member = ring.Node{Addr: addr}
	}
	in, err := client.Inspect(ctx, member)
	if err != nil {
		return Inspection{}, err
	}
	place := client.Estimate(member).Coordinate
	if address == "" && client.Endpoint != nil {
		place = client.Endpoint.Coordinate()
	}
	member.ID = in.ID
	return Inspection{NodeStatus: statusOf(member, in), Ranges: in.Ranges, Links: in.Links, Coordinate: place}, nil
}

// Stats are what a node, member or reader, knows of itself without asking anyone.
type Stats struct {
	// Ring tells rings apart, and is no secret. It follows from the ring key or write
	// grant, or for a store with no socket from its identity. It is zero with neither.
	Ring keys.Hash
	// Network counts from when the node was opened.
	Network net.Stats
	// CacheHits counts the blocks that gets found in the cache, prefetched ones
	// included, and CacheMisses those that they had to wait for.
	CacheHits, CacheMisses int64
	// GuessedBytes counts the blocks that were fetched for a prefetch, as they are
	// stored, and GuessedUsedBytes those of them that a get then asked for.
	GuessedBytes, GuessedUsedBytes int64
	// CacheBytes is what the blocks in [Options.CacheDir] take.
	CacheBytes int64
	// Links are the nodes that it knows.
	Links []ring.Link
}

// Stats returns the node's counters and links.
func (n *Node) Stats() Stats {
	stats := Stats{
		Ring:      n.parts.Ring,
		CacheHits: n.parts.Fetcher.Hits.Load(), CacheMisses: n.parts.Fetcher.Misses.Load(),
		CacheBytes: n.parts.Cache.DiskBytes(), Links: n.parts.Overlay.Links(),
	}
	stats.GuessedBytes, stats.GuessedUsedBytes = n.parts.Cache.Guesses()
	if ep := n.parts.Client.Endpoint; ep != nil {
		stats.Network = ep.Stats()
	}
	return stats
}
