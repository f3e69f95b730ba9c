package net_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
)

const (
	opEcho net.Op = iota + 1
	opMemberEcho
	opZeros // replies with as many bytes as the body says
	opOther
)

const rtt = 80 * time.Millisecond

var ringKey = keys.RingFromSeed([32]byte{1}, keys.RingSettings{})

func host(i int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)}), 7000)
}

// A world is a simulated network with 80 ms between any two hosts.
type world struct {
	*simnet.Network
	t *testing.T
}

func simulate(t *testing.T, loss float64, test func(*testing.T, world)) {
	bubble.Test(t, func(t *testing.T) {
		w := world{simnet.New(simnet.Options{Seed: 1, Loss: loss, Delay: func(_, _ netip.Addr) time.Duration { return rtt / 2 }}), t}
		t.Cleanup(func() { w.Close() })
		test(t, w)
	})
}

func (w world) conn(i int) net.PacketConn {
	conn, err := w.Listen(host(i))
	if err != nil {
		w.t.Fatal(err)
	}
	w.t.Cleanup(func() { conn.Close() })
	return conn
}

func (w world) endpoint(i int, key keys.Ring) *net.Endpoint { return w.serve(w.conn(i), key) }

func (w world) serve(conn net.PacketConn, key keys.Ring) *net.Endpoint {
	return w.serveWith(conn, net.Options{RingKey: key})
}

func (w world) serveWith(conn net.PacketConn, opts net.Options) *net.Endpoint {
	ep := net.NewEndpoint(conn, opts)
	echo := func(_ context.Context, _ netip.AddrPort, body []byte) ([]byte, error) { return body, nil }
	ep.Handle(opEcho, net.Anyone, echo)
	ep.Handle(opMemberEcho, net.Members, echo)
	ep.Handle(opZeros, net.Anyone, func(_ context.Context, _ netip.AddrPort, body []byte) ([]byte, error) {
		return make([]byte, binary.BigEndian.Uint32(body)), nil
	})
	ep.Serve()
	w.t.Cleanup(func() { ep.Close() })
	return ep
}

func zeros(to netip.AddrPort, size int) net.Request {
	return net.Request{To: to, Op: opZeros, Body: binary.BigEndian.AppendUint32(nil, uint32(size)), Expect: size}
}

func mustCall(t *testing.T, ep *net.Endpoint, req net.Request) []byte {
	t.Helper()
	reply, err := ep.Call(t.Context(), req)
	if err != nil {
		t.Fatal(err)
	}
	return reply
}

func TestMessagesOfAnySizeSurviveLoss(t *testing.T) {
	simulate(t, 0.1, func(t *testing.T, w world) {
		client, server := w.endpoint(0, ringKey), w.endpoint(1, ringKey)
		var calls sync.WaitGroup
		for i, size := range []int{0, 1, 1100, 1166, 1210, 1211, 5000, 60_000, net.MaxMessage} {
			for op, access := range map[net.Op]net.Access{opEcho: net.Anyone, opMemberEcho: net.Members} {
				body := make([]byte, size)
				_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(body)
				calls.Go(func() {
					req := net.Request{To: server.Addr(), Op: op, Access: access, Body: body, Expect: size, Patience: time.Minute}
					if reply, err := client.Call(t.Context(), req); err != nil || !bytes.Equal(reply, body) {
						t.Errorf("echo of %d bytes gave %d, %v", size, len(reply), err)
					}
				})
			}
		}
		calls.Wait()
		if client.Stats().LostPackets == 0 {
			t.Error("no loss was counted")
		}
	})
}

// The server expires its replies, and both ends reuse their memory, while other
// calls are being repaired.
func TestBorrowedMemoryKeepsRepliesApart(t *testing.T) {
	simulate(t, 0.01, func(t *testing.T, w world) {
		client, server := w.endpoint(0, keys.Ring{}), w.endpoint(1, ringKey)
		const size = 100_000
		server.HandleBulk(opOther, net.Anyone, func(_ context.Context, _ netip.AddrPort, body []byte, room *wire.Buffer) ([]byte, error) {
			return append(room.Reserve(size)[:0], bytes.Repeat(body, size)...), nil
		})
		var callers sync.WaitGroup
		for caller := range byte(8) {
			callers.Go(func() {
				var room wire.Buffer
				for i := range byte(24) {
					body := []byte{caller<<5 | i}
					reply, err := client.Call(t.Context(), net.Request{To: server.Addr(), Op: opOther, Body: body, Expect: size, Room: &room})
					time.Sleep(rtt)
					if own := bytes.Count(reply, body); err != nil || own != size {
						t.Errorf("%d of a reply's %d bytes are its own: %v", own, len(reply), err)
					}
				}
			})
		}
		callers.Wait()
	})
}

func TestOneTokenServesEveryMember(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		reader := w.endpoint(0, keys.Ring{})
		for i, want := range []time.Duration{2 * rtt, rtt, rtt} {
			began := time.Now()
			mustCall(t, reader, zeros(w.endpoint(i+1, ringKey).Addr(), 20_000))
			if took := time.Since(began); took != want {
				t.Errorf("the first call to member %d took %v, want %v", i, took, want)
			}
		}
	})
}

func TestRefusals(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		server := w.endpoint(0, ringKey)
		member, reader := w.endpoint(1, ringKey), w.endpoint(2, keys.Ring{})
		stranger := w.endpoint(3, keys.RingFromSeed([32]byte{2}, keys.RingSettings{}))
		server.Handle(opOther, net.Anyone, func(context.Context, netip.AddrPort, []byte) ([]byte, error) {
			return nil, net.ErrMalformed
		})
		for _, c := range []struct {
			name string
			from *net.Endpoint
			req  net.Request
			want error
		}{
			{"wrong key", stranger, net.Request{To: host(0), Op: opMemberEcho, Access: net.Members}, net.ErrDenied},
			{"no key", reader, net.Request{To: host(0), Op: opMemberEcho, Access: net.Members}, net.ErrDenied},
			{"unsigned", reader, net.Request{To: host(0), Op: opMemberEcho}, net.ErrDenied},
			{"unknown op", member, net.Request{To: host(0), Op: 63}, net.ErrVersion},
			{"bad body", member, net.Request{To: host(0), Op: opOther}, net.ErrMalformed},
			{"nobody there", member, net.Request{To: host(9), Op: opEcho}, net.ErrUnreachable},
		} {
			if _, err := c.from.Call(t.Context(), c.req); !errors.Is(err, c.want) {
				t.Errorf("%s: got %v, want %v", c.name, err, c.want)
			}
		}
		if s := server.Stats(); s.Denied != 2 || s.Malformed != 1 {
			t.Errorf("the server counted %+v", s)
		}
	})
}

func TestSlowHandlerIsLateButNotDead(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		client, server := w.endpoint(0, ringKey), w.endpoint(1, ringKey)
		runs, late := 0, 0
		server.Handle(opOther, net.Anyone, func(context.Context, netip.AddrPort, []byte) ([]byte, error) {
			runs++
			time.Sleep(20 * time.Second)
			return nil, errors.New("disk \x1b[2Jon fire")
		})
		_, err := client.Call(t.Context(), net.Request{To: host(1), Op: opOther, Late: func() { late++ }})
		if err == nil || !strings.Contains(err.Error(), "on fire") || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("got %q, want the handler's error, quoted", err)
		}
		if runs != 1 || late != 1 || client.Estimate(host(1)).Silent {
			t.Errorf("%d runs, late %d times, %+v", runs, late, client.Estimate(host(1)))
		}
	})
}

func TestCallsOutliveAServersRestart(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		client, server := w.endpoint(0, ringKey), w.endpoint(1, ringKey)
		req := net.Request{To: host(1), Op: opMemberEcho, Access: net.Members}
		mustCall(t, client, req)
		server.Close()
		if _, err := client.Call(t.Context(), req); !errors.Is(err, net.ErrUnreachable) || !client.Estimate(host(1)).Silent {
			t.Errorf("while it is down: %v, %+v", err, client.Estimate(host(1)))
		}
		w.endpoint(1, ringKey)
		mustCall(t, client, req)
	})
}

func TestOverloadedServerDefersRequests(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		client, server := w.endpoint(0, ringKey), w.endpoint(1, ringKey)
		const size, count = 250_000, 130
		var held atomic.Int64
		release := make(chan struct{})
		server.Handle(opOther, net.Anyone, func(context.Context, netip.AddrPort, []byte) ([]byte, error) {
			held.Add(1)
			<-release
			return nil, nil
		})
		var calls sync.WaitGroup
		for range count {
			calls.Go(func() {
				if _, err := client.Call(t.Context(), net.Request{To: host(1), Op: opOther, Body: make([]byte, size)}); err != nil {
					t.Error(err)
				}
			})
		}
		time.Sleep(5 * time.Second)
		if held.Load() == count {
			t.Error("the server took every request at once")
		}
		mustCall(t, client, net.Request{To: host(1), Op: opEcho})
		close(release)
		calls.Wait()
	})
}

// A tap records the packets that a connection sends.
type tap struct {
	net.PacketConn
	sent [][]byte
}

func (c *tap) Send(to netip.AddrPort, train []byte, size int) error {
	c.sent = slices.AppendSeq(c.sent, slices.Chunk(bytes.Clone(train), size))
	return c.PacketConn.Send(to, train, size)
}

func TestReplayedRequestIsNotRunAgain(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		wire := &tap{PacketConn: w.conn(0)}
		client, server := w.serve(wire, ringKey), w.endpoint(1, ringKey)
		var runs atomic.Int64
		server.Handle(opOther, net.Members, func(context.Context, netip.AddrPort, []byte) ([]byte, error) {
			runs.Add(1)
			return nil, nil
		})
		mustCall(t, client, net.Request{To: host(1), Op: opOther, Access: net.Members})
		replay := wire.sent[len(wire.sent)-1]
		replay[2]++ // another call identifier, so that no kept reply answers it
		before := server.Stats().SentBytes
		if err := wire.PacketConn.Send(host(1), replay, net.MaxPacket); err != nil {
			t.Fatal(err)
		}
		time.Sleep(rtt)
		if runs.Load() != 1 || server.Stats().SentBytes == before {
			t.Errorf("%d runs; want one, and a refusal", runs.Load())
		}
	})
}

func TestUnprovenAddressGetsLittleWhateverItSends(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w world) {
		wire := &tap{PacketConn: w.conn(0)}
		client, server, other := w.serve(wire, keys.Ring{}), w.endpoint(1, ringKey), w.conn(2)
		mustCall(t, client, zeros(host(1), 100_000))
		random := rand.New(rand.NewPCG(1, 1))
		for range 2000 {
			// A good request from another address, cut and damaged.
			datagram := bytes.Clone(wire.sent[len(wire.sent)-1])
			datagram[random.IntN(len(datagram))] = byte(random.Uint32())
			datagram = datagram[:len(datagram)-random.IntN(2)*random.IntN(len(datagram))]
			before := server.Stats().SentBytes
			if err := other.Send(host(1), datagram, net.MaxPacket); err != nil {
				t.Fatal(err)
			}
			time.Sleep(rtt)
			if sent := server.Stats().SentBytes - before; sent > 3*int64(len(datagram)) {
				t.Fatalf("%x drew %d bytes", datagram, sent)
			}
		}
		if server.Stats().Malformed == 0 {
			t.Error("nothing was counted as malformed")
		}
		mustCall(t, client, zeros(host(1), 100))
	})
}
