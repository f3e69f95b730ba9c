package nearby

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/net/wire"
)

// A board is where sharers meet: a member's list of those that announced
// themselves lately. It lists a caller only at the address that it called from.
type board struct {
	mu      sync.Mutex
	notices map[netip.AddrPort]notice
}

type notice struct {
	announcement
	from netip.AddrPort
	at   time.Time
}

func (b *board) announce(_ context.Context, from netip.AddrPort, body []byte) ([]byte, error) {
	a, err := parseAnnouncement(body)
	if err != nil {
		return nil, err
	}
	caller := notice{a, from, time.Now()}
	others := b.post(caller)
	slices.SortFunc(others, func(x, y notice) int { return cmp.Compare(caller.distance(x), caller.distance(y)) })
	var reply []byte
	for _, other := range others[:min(len(others), maxListed)] {
		// Two sharers behind one NAT reach each other on the inside.
		if other.from.Addr() == from.Addr() && other.local.Addr().IsPrivate() {
			other.from = other.local
		}
		reply = wire.AppendAddr(reply, other.from)
	}
	return reply, nil
}

// post adds or renews a notice, and returns the others.
func (b *board) post(n notice) []notice {
	b.mu.Lock()
	defer b.mu.Unlock()
	maps.DeleteFunc(b.notices, func(from netip.AddrPort, old notice) bool {
		return from == n.from || n.at.Sub(old.at) > noticeLife
	})
	others := slices.Collect(maps.Values(b.notices))
	rivals := slices.DeleteFunc(slices.Clone(others), func(o notice) bool { return o.from.Addr() != n.from.Addr() })
	if len(rivals) < maxNoticesOf {
		rivals = nil
		if len(others) >= maxNotices {
			rivals = others
		}
	}
	if len(rivals) > 0 {
		delete(b.notices, slices.MinFunc(rivals, func(x, y notice) int { return x.at.Compare(y.at) }).from)
	}
	b.notices[n.from] = n
	return others
}

// distance guesses the round trip between two sharers.
func (n notice) distance(to notice) time.Duration {
	if n.from.Addr() == to.from.Addr() {
		return 0
	}
	if rtt, known := n.place.RTT(to.place); known {
		return rtt
	}
	return time.Hour
}
