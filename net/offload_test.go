package net_test

import (
	"bytes"
	"net/netip"
	"testing"

	"github.com/cooperative-fs/cfs/net"
)

// A spoiler loses every train that it is given whole.
type spoiler struct{ net.PacketConn }

func (s spoiler) Send(to netip.AddrPort, train []byte, size int) error {
	if len(train) > size {
		return nil
	}
	return s.PacketConn.Send(to, train, size)
}

func TestBrokenOffloadIsGivenUp(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		client, server := w.serve(spoiler{w.conn(0)}, ringKey), w.serve(spoiler{w.conn(1)}, ringKey)
		body := bytes.Repeat([]byte("x"), 5000)
		lostIn := func(calls int) int64 {
			before := client.Stats().LostPackets
			for range calls {
				if reply := mustCall(t, client, net.Request{To: server.Addr(), Op: opEcho, Body: body, Expect: len(body)}); !bytes.Equal(reply, body) {
					t.Fatal("the echo differs")
				}
			}
			return client.Stats().LostPackets - before
		}
		if first, later := lostIn(70), lostIn(20); first == 0 || later != 0 {
			t.Errorf("%d packets were lost at first and %d later; want some, then none", first, later)
		}
	})
}
