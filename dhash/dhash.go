// Package dhash is a distributed hash table that verifies what it returns.
//
// It stores two kinds of block. A content block is named by its hash and never
// changes; it is cut into 14 fragments, any 7 of which rebuild it. A signed
// block is named by a public key, is kept in whole copies, and can be replaced
// by whoever has the private key.
//
// A [Node] with a store is a member and holds a share of the data. One without
// is a reader: it gets blocks, and with the ring key puts them, but no other
// node knows of it, so it can come and go at no cost to the ring.
package dhash

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// A node keeps so many bytes of the latest blocks in memory. Prefetched ones get the
// larger part, since they must outlast the lead of all readers, while used ones are
// on disk too.
const (
	usedMemory  = 24 << 20
	guessMemory = 40 << 20
)

// Options say what kind of [Node] to open. Addresses are HOST:PORT.
type Options struct {
	// StoreDir, if set, makes the node a member that keeps its identity and its
	// share of the data there. With neither Listen nor Peers it is a ring of
	// one, and opens no socket.
	StoreDir string
	// Capacity bounds the store, in bytes. Zero leaves that to the disk.
	Capacity int64

	// RepairDelay is how long a member waits for an absent node before it
	// replaces that node's fragments. Zero means 10 minutes.
	RepairDelay time.Duration
	// RepairRate bounds a member's repair, in bytes a second. Zero means 16 MiB.
	RepairRate int64
	// ScrubEvery is how often every fragment is read and checked. Zero means 14 days.
	ScrubEvery time.Duration

	// Listen is the address to bind. A reader needs none.
	Listen string
	// Advertise is the address at which others reach a member, if not Listen.
	Advertise string
	// Peers are members of the ring to join or read. One that answers suffices.
	Peers []string
	// RingKey is needed to join and to put. A write grant suffices to put
	// collectable blocks and one signed block.
	RingKey keys.Ring

	// CacheDir, if set, keeps up to CacheSize bytes of fetched blocks on disk.
	// Any number of processes can share it. A reader also remembers the ring
	// there, and so finds it again when its peers are gone. With neither
	// StoreDir nor Peers, the node is offline and gets only what is cached.
	CacheDir  string
	CacheSize int64
	// Share trades cached blocks with the readers nearby that do the same, on a
	// UDP port of its own. They can tell what this node has read. It needs Peers.
	Share bool

	// Ousted, if set, is called with a [ring.ErrTwin] if a running member finds that an
	// earlier one has its identity. It has then left the ring, and should be closed.
	Ousted func(error)

	// Logger is told of events that no call returns. The default discards them.
	Logger *slog.Logger
}

// A Node is a member or a reader of a ring. It is safe for concurrent use.
type Node struct{ parts *node.Node }

// Open starts a node, and returns once it has reached its ring.
func Open(ctx context.Context, opts Options) (*Node, error) {
	switch networked := opts.Listen != "" || len(opts.Peers) > 0; {
	case opts.StoreDir == "" && len(opts.Peers) == 0 && (networked || opts.CacheDir == ""):
		return nil, errors.New("a node needs a store or a peer")
	case opts.Share && len(opts.Peers) == 0:
		return nil, errors.New("sharing needs a peer, through whose ring neighbours are found")
	case opts.RepairDelay < 0 || opts.RepairRate < 0 || opts.ScrubEvery < 0:
		return nil, errors.New("the settings of repair cannot be negative")
	case opts.StoreDir != "" && networked && !opts.RingKey.Grant().IsZero():
		return nil, fmt.Errorf("cannot be a member: %w", net.ErrOnlyGranted)
	case opts.StoreDir != "" && networked && opts.RingKey.IsZero():
		return nil, fmt.Errorf("cannot be a member: %w", ErrDenied)
	}
	resolved, err := resolve(ctx, opts)
	if err != nil {
		return nil, err
	}
	parts, err := node.Open(ctx, resolved)
	if err != nil {
		return nil, err
	}
	return &Node{parts}, nil
}

// Addr returns the address that the node is bound to, if any.
func (n *Node) Addr() netip.AddrPort {
	if n.parts.Client.Endpoint == nil {
		return netip.AddrPort{}
	}
	return n.parts.Client.Endpoint.Addr()
}

// Close leaves the ring and releases the store. Calls under way fail.
func (n *Node) Close() error { return n.parts.Close() }
