package holder

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

// This file is the call by which a node that drains passes on what it knows of
// the ring's members. It may be the last that knows.

const opInherit net.Op = 98

// Inherit has a holder add to the members that it remembers, and to the nodes that
// it has met. One of release 1 fails with [net.ErrVersion].
func (c *Client) Inherit(ctx context.Context, to ring.Node, members []store.Member, met []keys.Hash) error {
	for len(members)+len(met) > 0 {
		m, n := min(len(members), MaxKeys), min(len(met), MaxKeys)
		body := appendKeys(store.AppendMembers(nil, members[:m]), met[:n])
		if err := c.put(ctx, to, net.Request{Op: opInherit, Body: body}); err != nil {
			return err
		}
		members, met = members[m:], met[n:]
	}
	return nil
}

func (s *Server) inherit(body []byte) ([]byte, error) {
	r := wire.NewReader(body)
	inherited := store.ReadMembers(r)
	met, err := parseKeys(r.Rest())
	if err := errors.Join(r.Finish(), err); err != nil {
		return nil, err
	}
	err = s.store.EditMembers(func(members map[keys.Hash]store.Member) {
		for _, m := range inherited {
			m.Since = min(m.Since, time.Now().UnixNano())
			if own, known := members[m.ID]; m.ID != s.id && (!known || supersedes(m, own)) {
				members[m.ID] = m
			}
		}
	})
	if err == nil {
		err = s.store.Meet(slices.DeleteFunc(met, func(id keys.Hash) bool { return id == s.id }))
	}
	// A drain reads the store after it sets the state. So this check comes last: if
	// it passes, a drain of this node will pass these members on in turn.
	if DrainState(s.drainState.Load()) == Drained {
		return nil, errors.New("it has drained too")
	}
	return verdictOf(err)
}

// supersedes reports whether another node's record of a member takes the place of
// this node's own. That repair has replaced a member is for each node to find out.
func supersedes(other, own store.Member) bool {
	switch other.Standing {
	case store.Gone:
		return own.Standing == store.Replaced || other.Since > own.Since
	case store.Counted:
		return own.Standing != store.Counted && other.Since > own.Since
	default:
		return false
	}
}
