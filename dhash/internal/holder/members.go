package holder

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

// This file is the call by which a holder says which members it remembers.

const (
	opMembers net.Op = 97

	// IDDigits is how much of an ID names a node to an operator.
	IDDigits = 8
	// maxAsked bounds the holders that are asked for their members at once.
	maxAsked = 64
)

// A DrainState says how far a node is from leaving.
type DrainState uint8

// The states. They are sent as these numbers.
const (
	Staying  DrainState = iota
	Draining            // or claiming its turn to
	Drained
)

// A Membership is what one holder knows of the ring's members.
type Membership struct {
	ID        keys.Hash
	Drain     DrainState
	Members   []store.Member // without the holder itself
	CoHolders []keys.Hash    // those that are on its routes now
}

// Counts reports whether the holder counts that member for writes.
func (m Membership) Counts(id keys.Hash) bool {
	return slices.ContainsFunc(m.Members, func(o store.Member) bool { return o.ID == id && o.Standing == store.Counted })
}

func (m Membership) marshal() []byte {
	b := append(slices.Clone(m.ID[:]), byte(m.Drain))
	b = store.AppendMembers(b, m.Members)
	onRoute := make([]byte, len(m.Members))
	for i, member := range m.Members {
		if slices.Contains(m.CoHolders, member.ID) {
			onRoute[i] = 1
		}
	}
	return append(b, onRoute...)
}

func parseMembership(body []byte) (Membership, error) {
	r := wire.NewReader(body)
	m := Membership{ID: r.Hash(), Drain: DrainState(r.Byte()), Members: store.ReadMembers(r)}
	for _, member := range m.Members {
		if r.Byte() != 0 {
			m.CoHolders = append(m.CoHolders, member.ID)
		}
	}
	r.Rest()
	return m, r.Finish()
}

// SetDrainState sets what the server tells others of its drain.
func (s *Server) SetDrainState(state DrainState) { s.drainState.Store(uint32(state)) }

// members answers only once the node's co-holders are on its disk, so that no write
// is acknowledged through a node that could forget them.
func (s *Server) members([]byte) ([]byte, error) {
	coHolders := s.CoHolders()
	if err := s.Remember(coHolders); err != nil {
		return nil, fmt.Errorf("cannot record the ring's nodes: %w", err)
	}
	members, err := s.store.Members()
	m := Membership{ID: s.id, Drain: DrainState(s.drainState.Load()), Members: members}
	for _, node := range coHolders {
		m.CoHolders = append(m.CoHolders, node.ID)
	}
	return m.marshal(), err
}

// Members asks a holder which members it remembers. One of release 1 names none.
func (c *Client) Members(ctx context.Context, to ring.Node) (Membership, error) {
	reply, err := c.call(ctx, to, net.Request{Op: opMembers, Expect: 1024})
	if errors.Is(err, net.ErrVersion) {
		return Membership{ID: to.ID}, nil
	} else if err != nil {
		return Membership{}, err
	}
	m, err := parseMembership(reply)
	if err != nil {
		return Membership{}, malformed(to)
	}
	if m.ID != to.ID {
		return Membership{}, fmt.Errorf("%s: %w from node %.*s, but from another", to.Addr, net.ErrUnreachable, IDDigits, to.ID)
	}
	return m, nil
}

// Memberships are the answers of several holders, by their IDs.
type Memberships map[keys.Hash]Membership

// AskMembers calls [Client.Members] on nodes, and leaves out those that fail.
func (c *Client) AskMembers(ctx context.Context, nodes []ring.Node) Memberships {
	answers, errs := make([]Membership, len(nodes)), make([]error, len(nodes))
	var calls errgroup.Group
	calls.SetLimit(maxAsked)
	for i, node := range nodes {
		calls.Go(func() error {
			answers[i], errs[i] = c.Members(ctx, node)
			return nil
		})
	}
	_ = calls.Wait() // none fails
	all := Memberships{}
	for i, m := range answers {
		if errs[i] == nil {
			all[m.ID] = m
		}
	}
	return all
}

// Merged returns each member as the holders together remember it. A departure
// holds unless some holder has seen the member return since.
func (all Memberships) Merged() map[keys.Hash]store.Member {
	merged := map[keys.Hash]store.Member{}
	for _, standing := range []store.Standing{store.Counted, store.Gone, store.Replaced} {
		for _, answer := range all {
			for _, m := range answer.Members {
				old, known := merged[m.ID]
				outranked := old.Standing == store.Gone && standing == store.Replaced
				if m.Standing != standing || outranked {
					continue
				}
				if !known || m.Since > old.Since || m.Since == old.Since && !old.Addr.IsValid() && old.Standing == standing {
					merged[m.ID] = m
				}
			}
		}
	}
	return merged
}

// Names lists nodes for a message, and their IDs as an operator would type them.
func Names(nodes []ring.Node) (described string, ids []string) {
	var names []string
	for _, node := range slices.SortedFunc(slices.Values(nodes), func(a, b ring.Node) int { return a.ID.Compare(b.ID) }) {
		name := node.ID.String()[:IDDigits]
		ids = append(ids, name)
		if node.Addr.IsValid() {
			name += " at " + node.Addr.String()
		}
		names = append(names, name)
	}
	return strings.Join(names, ", "), ids
}
