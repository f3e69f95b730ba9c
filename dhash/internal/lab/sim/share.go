package sim

import (
	"context"
	"net/netip"

	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/net"
)

// ShareAddr returns where the host's sharer listens, if it has one.
func (h *Host) ShareAddr() netip.AddrPort { return netip.AddrPortFrom(h.Addr.Addr(), h.Addr.Port()+1) }

// Sharer starts a reader that shares its cache.
func (w *World) Sharer() *Host {
	w.t.Helper()
	h := w.NewHost()
	opts := w.options(h, w.Members())
	opts.Share = func() (net.PacketConn, netip.AddrPort, error) {
		conn, err := w.Listen(h.ShareAddr())
		return conn, h.ShareAddr(), err
	}
	var err error
	h.Node, err = node.Open(context.Background(), opts)
	w.Must(err)
	return h
}
