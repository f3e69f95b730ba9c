package net_test

import (
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/internal/packet"
)

func TestOversizedMessagesAreRefused(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		client, server := w.endpoint(0, ringKey), w.endpoint(1, ringKey)
		for _, req := range []net.Request{
			{To: server.Addr(), Op: opEcho, Body: make([]byte, net.MaxMessage+1)}, zeros(server.Addr(), net.MaxMessage+1),
		} {
			if _, err := client.Call(t.Context(), req); err == nil || !strings.Contains(err.Error(), "over the limit") {
				t.Errorf("op %d gave %v", req.Op, err)
			}
		}
	})
}

func TestOversizedPacketsAreDropped(t *testing.T) {
	for _, kind := range []packet.Kind{packet.Request, packet.Reply} {
		datagram := make([]byte, packet.Size+1)
		copy(datagram, (&packet.Packet{Kind: kind, Count: 1}).Append(nil))
		var p packet.Packet
		if full, over := p.Parse(datagram[:packet.Size]), p.Parse(datagram); full != nil || over == nil {
			t.Errorf("kind %d: a full packet gave %v, and one byte more %v", kind, full, over)
		}
	}
}
