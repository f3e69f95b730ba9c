package net_test

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/net"
)

// twoWays returns endpoints whose streams run over a second network.
func twoWays(w world, count int) (streams world, eps []*net.Endpoint) {
	streams = world{simnet.New(simnet.Options{Delay: func(_, _ netip.Addr) time.Duration { return rtt / 2 }}), w.t}
	w.t.Cleanup(streams.Close)
	for i := range count {
		eps = append(eps, w.serveWith(w.conn(i), net.Options{RingKey: ringKey, Streams: streams.conn(i)}))
	}
	return streams, eps
}

func TestFallsBackToStreamsAndReturns(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		streams, eps := twoWays(w, 3)
		w.Partition([]netip.Addr{host(0).Addr()})
		mustCall(t, eps[0], zeros(host(1), 50_000))
		start := time.Now()
		if mustCall(t, eps[0], zeros(host(2), 10)); time.Since(start) > rtt {
			t.Errorf("a second destination took %v: it was tried by datagram first", time.Since(start))
		}

		w.Heal()
		time.Sleep(time.Minute)
		mustCall(t, eps[0], zeros(host(1), 10))
		time.Sleep(rtt)
		before := streams.Traffic(host(0).Addr())
		if mustCall(t, eps[0], zeros(host(1), 10)); streams.Traffic(host(0).Addr()) != before {
			t.Error("still on the stream, though datagrams work again")
		}
	})
}

func TestBulkUsesAStreamWhileThereIsOne(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		streams, eps := twoWays(w, 2)
		req := zeros(host(1), 100_000)
		req.Bulk = true
		mustCall(t, eps[0], req)
		mustCall(t, eps[0], req)
		if got := streams.Traffic(host(0).Addr()).ReceivedBytes; got < 100_000 {
			t.Errorf("only %d bytes came by stream", got)
		}
		streams.Partition([]netip.Addr{host(0).Addr()})
		mustCall(t, eps[0], req)
	})
}

func TestCallsOverTCP(t *testing.T) {
	listen := func() net.PacketConn {
		conn, err := net.ListenTCP(netip.MustParseAddrPort("127.0.0.1:0"))
		if err != nil {
			t.Fatal(err)
		}
		return conn
	}
	w := world{t: t}
	server, client := w.serve(listen(), ringKey), w.serve(listen(), ringKey)
	for _, size := range []int{0, 1212, net.MaxMessage} {
		body := bytes.Repeat([]byte{7}, size)
		req := net.Request{To: server.Addr(), Op: opMemberEcho, Access: net.Members, Body: body, Patience: time.Minute}
		if got := mustCall(t, client, req); !bytes.Equal(got, body) {
			t.Errorf("%d bytes came back as %d others", size, len(got))
		}
	}
}

func TestMailbox(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		owner, stranger := w.endpoint(0, ringKey), w.endpoint(1, ringKey)
		box, letter := owner.OpenMailbox(), bytes.Repeat([]byte("long"), 1000)
		defer box.Close()
		stranger.Post(host(0), box.ID()+1, letter)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := box.Wait(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("with another's letter: %v", err)
		}
		stranger.Post(host(0), box.ID(), letter)
		if got, err := box.Wait(t.Context()); err != nil || !bytes.Equal(got, letter) {
			t.Errorf("got %d bytes, %v", len(got), err)
		}
	})
}
