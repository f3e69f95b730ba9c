package nearby

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

// meetingKey is the key whose holders keep the boards.
var meetingKey = keys.Sum([]byte("cfs nearby"))

var errStranger = errors.New("not a neighbour")

// seek announces the sharer and meets whoever the boards name, until Close.
func (s *Sharer) seek() {
	for wait := firstRound; s.ctx.Err() == nil; wait = min(2*wait, lastRound) {
		var (
			boards   sync.WaitGroup
			meetings errgroup.Group
			tried    sync.Map
		)
		meetings.SetLimit(maxMeetings)
		for _, member := range s.boards() {
			boards.Go(func() {
				for _, addr := range s.announce(member) {
					if _, again := tried.LoadOrStore(addr, true); !again {
						meetings.Go(func() error { return s.meet(addr) })
					}
				}
			})
		}
		boards.Wait()
		_ = meetings.Wait() // Most candidates are far or gone.
		select {
		case <-time.After(wait):
		case <-s.lost:
			// It may only have stalled, and is worth meeting again soon.
			wait = firstRound
			pause(s.ctx, banSilent)
		case <-s.ctx.Done():
		}
	}
}

// boards returns the members to announce to. Readers that are near each other
// find the same ones nearest; the first serves where all are equally far. It
// also sets the reach.
func (s *Sharer) boards() []ring.Node {
	route, err := holder.Route(s.ctx, s.Overlay, meetingKey)
	if err != nil || len(route.Nodes) == 0 {
		return nil
	}
	rtts := map[ring.Node]time.Duration{}
	for _, member := range route.Nodes {
		rtts[member] = s.Endpoint.Estimate(member.Addr).RTT
	}
	sorted := slices.SortedStableFunc(slices.Values(route.Nodes), func(a, b ring.Node) int { return cmp.Compare(rtts[a], rtts[b]) })
	s.reach.Store(int64(min(max(rtts[sorted[len(sorted)/2]]/2, leastReach), mostReach)))
	sorted = slices.DeleteFunc(sorted, func(n ring.Node) bool { return n == route.Nodes[0] })
	return append(sorted[:min(len(sorted), nearBoards)], route.Nodes[0])
}

func (s *Sharer) announce(member ring.Node) []netip.AddrPort {
	body := announcement{s.Endpoint.Coordinate(), s.local}.marshal()
	reply, err := s.ep.Call(s.ctx, net.Request{To: member.Addr, Op: opAnnounce, Body: body, Priority: net.Control})
	if err != nil {
		return nil
	}
	list, err := parseList(wire.NewReader(reply), maxListed, (*wire.Reader).Addr)
	if err != nil {
		return nil
	}
	// A member elsewhere has no business naming this machine's own services.
	return slices.DeleteFunc(list, func(addr netip.AddrPort) bool {
		ip := addr.Addr()
		return !ip.IsGlobalUnicast() && (!ip.IsLoopback() || !member.Addr.Addr().IsLoopback())
	})
}

// meet makes a candidate a neighbour if each finds the other near.
func (s *Sharer) meet(addr netip.AddrPort) error {
	if s.neighbourAt(addr) != nil || s.Neighbours() >= maxNeighbours {
		return nil
	}
	who, rtt, err := s.measure(s.ctx, addr)
	if err == nil {
		err = s.greet(s.ctx, addr)
	}
	if err == nil {
		s.admit(addr, who, rtt)
	}
	return err
}

func (s *Sharer) greet(ctx context.Context, addr netip.AddrPort) error {
	ctx, cancel := context.WithTimeout(ctx, upkeepWait)
	defer cancel()
	_, err := s.ep.Call(ctx, net.Request{To: addr, Op: opGreet, Body: appendIDs(nil, s.self), Priority: net.Control})
	return err
}

// greeted takes nobody's word for being near: it measures a stranger itself.
func (s *Sharer) greeted(ctx context.Context, from netip.AddrPort, body []byte) ([]byte, error) {
	claimed, err := parseID(body)
	if n := s.neighbourAt(from); err != nil || n != nil && n.id == claimed {
		return nil, err
	}
	select {
	case s.greeters <- struct{}{}:
		defer func() { <-s.greeters }()
	default:
		return nil, errStranger
	}
	if who, rtt, err := s.measure(ctx, from); err != nil || !s.admit(from, who, rtt) {
		return nil, errStranger
	}
	return nil, nil
}

// measure returns who is at addr and the least of some round trips, if it is near.
func (s *Sharer) measure(ctx context.Context, addr netip.AddrPort) (who id, least time.Duration, err error) {
	if s.banned.has(addr) {
		return 0, 0, errStranger
	}
	ctx, cancel := context.WithTimeout(ctx, pingWait)
	defer cancel()
	least = pingWait
	for i := 0; i < pings && least > leastReach; i++ {
		start := time.Now()
		reply, err := s.ep.Call(ctx, net.Request{To: addr, Op: opPing, Priority: net.Control})
		if err == nil {
			who, err = parseID(reply)
		}
		if err != nil {
			return 0, 0, err
		}
		least = min(least, time.Since(start))
	}
	if least > time.Duration(s.reach.Load()) {
		return 0, 0, errStranger
	}
	return who, least, nil
}
