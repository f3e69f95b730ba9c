package fpn_test

import (
	"log/slog"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
	"github.com/cooperative-fs/cfs/ring/internal/fpn"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

func TestLoanEndsIfTheOwnerStaysAway(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		network := simnet.New(simnet.Options{Seed: 1})
		defer network.Close()
		address := func(host byte) netip.AddrPort {
			return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, host}), 7000)
		}
		open := func(id, host byte, bootstrap entry.Bootstrap, position []byte) (*zone.Member, *net.Endpoint) {
			conn, err := network.Listen(address(host))
			if err != nil {
				t.Fatal(err)
			}
			ep := net.NewEndpoint(conn, net.Options{RingKey: keys.RingFromSeed([32]byte{1}, keys.RingSettings{Overlay: "fpn"})})
			m := zone.NewMember(ep, zone.Options{
				Geometry: fpn.Network{Striped: true}, Key: keys.PrivateFromSeed([32]byte{id}), Addr: address(host),
				Bootstrap: bootstrap, Position: position, Logger: slog.New(slog.DiscardHandler),
			})
			t.Cleanup(func() { ep.Close(); m.Close() })
			return m, ep
		}

		var (
			members   []*zone.Member
			last      *net.Endpoint
			bootstrap entry.Bootstrap
		)
		for id := byte(1); id <= 4; id++ {
			m, ep := open(id, id, bootstrap, nil)
			ep.Serve()
			if err := m.Join(t.Context()); err != nil {
				t.Fatal(err)
			}
			members, last, bootstrap.Peers = append(members, m), ep, []netip.AddrPort{address(1)}
		}
		last.Close()
		time.Sleep(11 * time.Minute)

		zones := 0
		for i, m := range members[:3] {
			restarted, _ := open(byte(1+i), byte(101+i), entry.Bootstrap{Familiar: true}, m.Position())
			if !slices.Equal(restarted.Ranges(), m.Ranges()) {
				t.Errorf("member %d has %d zones, and would remember %d", i, len(m.Ranges()), len(restarted.Ranges()))
			}
			zones += len(m.Ranges())
		}
		if zones != 4 {
			t.Errorf("the members have %d of the 4 zones", zones)
		}
	})
}
