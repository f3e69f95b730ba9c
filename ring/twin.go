package ring

import (
	"context"
	"errors"

	"github.com/cooperative-fs/cfs/ring/internal/entry"
)

// ErrTwin says that another running node has this one's identity, and was in the ring first.
var ErrTwin = entry.ErrTwin

// TwinRole is the [Link.Role] of a node that runs with the identity of another, which
// may be the member itself. It is in no route.
const TwinRole = "twin"

// join takes m into its ring, unless it turns out to have a twin there.
func join(ctx context.Context, m member) error {
	ousted := m.Guard().Ousted()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(ousted, cancel)()

	err := m.Join(ctx)
	if ousted.Err() != nil {
		return context.Cause(ousted)
	}
	if errors.Is(err, ErrTwin) {
		m.Abandon()
	}
	if err == nil {
		m.Guard().Joined()
	}
	return err
}

// ousted reports whether the member has left the ring to its twin.
func (a *attached) ousted() bool { return a.member.Guard().Ousted().Err() != nil }

// twins returns the later of each two running nodes with one identity, or the earlier
// if the member is itself the later.
func (a *attached) twins() (nodes []Node) {
	for _, pair := range a.member.Guard().Pairs() {
		n := Node{ID: pair.ID, Addr: pair.Later}
		if pair.ID == a.member.Self().ID && a.ousted() {
			n.Addr = pair.Earlier
		}
		nodes = append(nodes, n)
	}
	return nodes
}
