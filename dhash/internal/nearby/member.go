package nearby

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// Serve has a member keep a board, and cache hot blocks for the paths that it is on.
func Serve(parts Parts) {
	b, s := &board{notices: map[netip.AddrPort]notice{}}, newSupply(parts)
	parts.Endpoint.Handle(opAnnounce, net.Anyone, b.announce)
	parts.Endpoint.Handle(opFetchHot, net.Anyone, func(ctx context.Context, _ netip.AddrPort, body []byte) ([]byte, error) {
		return s.fetch(ctx, body)
	})
}

// Heat counts how often a holder is asked for each block, in fixed memory: a
// block takes over the slot of any other. The zero value is ready, and it is
// safe for concurrent use.
type Heat struct {
	mu    sync.Mutex
	since time.Time
	slots [heatSlots]struct{ tag, count uint16 }
}

// Note counts a request, and reports whether most of its blocks are hot.
func (h *Heat) Note(list []keys.Hash) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if now := time.Now(); now.Sub(h.since) > hotPeriod {
		h.since = now
		clear(h.slots[:])
	}
	hot := 0
	for _, key := range list {
		// A holder's keys begin alike, so the slot comes from the low bits.
		rest := prefixOf(key)
		slot, tag := &h.slots[rest%heatSlots], uint16(rest/heatSlots)
		if slot.tag != tag {
			slot.tag, slot.count = tag, 0
		}
		slot.count = min(slot.count+1, hotCount)
		if slot.count == hotCount {
			hot++
		}
	}
	return 2*hot > len(list)
}
