package chord

import (
	"context"
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

func TestAnIDNeedsItsKey(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		network := simnet.New(simnet.Options{})
		defer network.Close()
		start := func(i byte) *Member {
			key, addr := keys.PrivateFromSeed([32]byte{i}), netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, i}), 7000)
			conn, err := network.Listen(addr)
			if err != nil {
				t.Fatal(err)
			}
			ep := net.NewEndpoint(conn, net.Options{RingKey: keys.RingFromSeed([32]byte{}, keys.RingSettings{})})
			m := NewMember(ep, Options{Self: space.Node{ID: key.Public().Hash(), Addr: addr}, Key: key, Logger: slog.New(slog.DiscardHandler)})
			ep.Serve()
			t.Cleanup(func() { m.Close(); ep.Close() })
			return m
		}
		judge, owner, other := start(1), start(2), start(3)
		if err := owner.meet(t.Context(), judge.Self().Addr); err != nil {
			t.Fatal(err)
		}
		moved, unknown := space.Node{ID: owner.id, Addr: other.Self().Addr}, space.Node{ID: keys.Hash{7}, Addr: other.Self().Addr}
		squatter := space.Node{ID: other.id, Addr: owner.Self().Addr}
		for name, req := range map[string]syncRequest{
			"no claim":            {sender: moved},
			"another key":         {sender: moved, claim: newClaim(other.key, isHere, moved)},
			"a replayed claim":    {sender: moved, claim: newClaim(owner.key, isHere, owner.Self())},
			"an invented ID":      {sender: unknown, claim: newClaim(other.key, isHere, unknown)},
			"an unclaimed ID":     {sender: unknown},
			"the owner's address": {sender: squatter, claim: newClaim(other.key, isHere, squatter)},
		} {
			other.ep.Handle(opSync, net.Members, func(context.Context, netip.AddrPort, []byte) ([]byte, error) {
				return syncReply{sender: req.sender, claim: req.claim}.marshal(), nil
			})
			req.to = judge.Self().Addr
			_, _ = other.call(t.Context(), req.to, opSync, req.marshal()) // refused or ignored
			_, _ = other.call(t.Context(), req.to, opLeave, leaveRequest{owner.id, newClaim(owner.key, isHere, owner.Self())}.marshal())
			time.Sleep(time.Minute)
			if v := judge.table.Load(); len(v.nodes) != 2 || !v.has(owner.Self()) {
				t.Fatalf("with %s the view becomes %v", name, v.nodes)
			}
		}
	})
}
