package doctor

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
)

const (
	// opEcho is answered by every member. docs/design/ring.md has its format.
	opEcho net.Op = 2
	// patience bounds one echo, with all its retransmissions.
	patience = 3 * time.Second
)

// A path leads to one address by one protocol, with no fallback to hide a fault.
type path struct {
	*net.Endpoint
	to netip.AddrPort
}

type listener func(netip.AddrPort) (net.PacketConn, error)

func openPath(listen listener, to netip.AddrPort, key keys.Ring) (*path, error) {
	conn, err := listen(netip.AddrPort{})
	if err != nil {
		return nil, err
	}
	return &path{net.NewEndpoint(conn, net.Options{RingKey: key}), to}, nil
}

// An echo is what one echo call measures: the round trip and the peer's clock.
type echo struct {
	took time.Duration
	// lead is how far the peer's clock is ahead of ours, give or take half of took.
	lead time.Duration
}

// echo has size bytes sent there and back.
func (p *path) echo(ctx context.Context, size int, access net.Access) (echo, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	body := make([]byte, size)
	rand.Read(body)
	began := time.Now()
	reply, err := p.Call(ctx, net.Request{To: p.to, Op: opEcho, Body: body, Access: access, Priority: net.Control, Patience: patience})
	took := time.Since(began)
	if errors.Is(err, context.DeadlineExceeded) {
		return echo{}, net.ErrUnreachable
	} else if err != nil {
		return echo{}, errors.Unwrap(err) // without the address, which findings have
	}
	r := wire.NewReader(reply)
	theirs := time.UnixMilli(int64(r.Uint64()))
	if !bytes.Equal(r.Rest(), body) || r.Finish() != nil {
		return echo{}, errors.New("the echo differs from what was sent")
	}
	return echo{took, theirs.Sub(began.Add(took / 2))}, nil
}
