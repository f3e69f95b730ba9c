package sim

import (
	"context"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

// A bad member keeps up its place in the ring, so nobody drops it. These are the
// calls that it answers falsely, as docs/design/chord.md and docs/reference/protocol.md number them.
const (
	opFind      net.Op = 8
	opForward   net.Op = 11
	opGet       net.Op = 66
	opPutSigned net.Op = 67
	opGetSigned net.Op = 68
)

func (h *Host) answer(op net.Op, access net.Access, reply []byte) {
	h.Client.Endpoint.Handle(op, access, func(context.Context, netip.AddrPort, []byte) ([]byte, error) { return reply, nil })
}

// Drop has a member swallow the lookups passed to it, and sit on lookups and reads.
func (w *World) Drop(h *Host) {
	h.answer(opForward, net.Members, nil)
	for _, op := range []net.Op{opFind, opGet, opGetSigned} {
		h.Client.Endpoint.Handle(op, net.Anyone, func(ctx context.Context, _ netip.AddrPort, _ []byte) ([]byte, error) {
			select {
			case <-ctx.Done():
			case <-time.After(time.Minute):
			}
			return nil, net.ErrUnreachable
		})
	}
}

// Misroute has members answer every lookup with a ring of only themselves, swallow
// those passed to them, and deny having anything.
func (w *World) Misroute(colluders []*Host) {
	shown := slices.Clone(colluders[:min(len(colluders), ring.Window)])
	slices.SortFunc(shown, func(a, b *Host) int { return a.Client.Self.Compare(b.Client.Self) })
	view := binary.AppendUvarint([]byte{1, 2, 0}, uint64(len(shown))) // version, whole, owner
	for _, h := range shown {
		view = wire.AppendBytes(wire.AppendAddr(append(view, h.Client.Self[:]...), h.Addr), nil)
	}
	for _, h := range colluders {
		h.answer(opFind, net.Anyone, view)
		h.answer(opForward, net.Members, nil)
		w.Deny(h)
		h.Client.Endpoint.Handle(opGet, net.Anyone, func(_ context.Context, _ netip.AddrPort, body []byte) (nothing []byte, _ error) {
			r := wire.NewReader(body)
			for r.Uvarint(); r.More(); r.Uvarint() {
				r.Hash()
				r.Byte()
				nothing = append(nothing, 0)
			}
			return nothing, nil
		})
	}
}

// Corrupt changes every fragment that a member has of the blocks, so that its own
// checks do not notice.
func (w *World) Corrupt(h *Host, list []keys.Hash) {
	w.Must(h.Store.Rewrite(list, func(_ int, r store.Record) store.Record {
		r.Data = slices.Clone(r.Data)
		for i := range r.Data {
			r.Data[i] ^= byte(1 + (i+h.Index)%255)
		}
		return r
	}))
}

// Freeze has a member acknowledge signed blocks and keep the ones that it has.
func (w *World) Freeze(h *Host) { h.answer(opPutSigned, net.Writers, []byte{0}) }

// Object has a member refuse every signed block as if it had a newer one.
func (w *World) Object(h *Host) { h.answer(opPutSigned, net.Writers, []byte{2}) }

// Deny has a member say that it has no signed block.
func (w *World) Deny(h *Host) { h.answer(opGetSigned, net.Anyone, nil) }

// Subvert turns hosts bad: in turn they drop, misroute, and corrupt the blocks.
func (w *World) Subvert(hosts []*Host, list []keys.Hash) {
	var colluders []*Host
	for i, h := range hosts {
		switch i % 3 {
		case 0:
			w.Drop(h)
		case 1:
			colluders = append(colluders, h)
		default:
			w.Corrupt(h, list)
		}
	}
	w.Misroute(colluders)
}
