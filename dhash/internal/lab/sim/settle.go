package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// Settle waits until [World.CheckRoutes] finds nothing wrong.
func (w *World) Settle() {
	w.t.Helper()
	w.Until("the ring has settled", 5*time.Minute, func() bool { return w.CheckRoutes() == nil })
}

// CheckRoutes says how the members fall short of what [ring.Overlay] promises:
// their ranges tile the key space, each has a sound route, and all are on one.
func (w *World) CheckRoutes() error {
	members := w.Members()
	var ranges []ring.Range
	placed := map[*Host]bool{}
	for _, h := range members {
		for _, r := range h.Overlay.Ranges() {
			hosts, err := w.RouteOf(h, 0, r.Last)
			if err != nil {
				return err
			}
			if i := slices.IndexFunc(members, func(m *Host) bool { return m.Overlay.Covers(r.Last) && !slices.Contains(hosts, m) }); i >= 0 {
				return fmt.Errorf("host %d lacks host %d on a route", h.Index, members[i].Index)
			}
			ranges = append(ranges, r)
			for _, holder := range hosts {
				placed[holder] = true
			}
		}
	}
	if len(placed) != len(members) {
		return fmt.Errorf("%d of %d members are on a route", len(placed), len(members))
	}
	slices.SortFunc(ranges, func(a, b ring.Range) int { return a.Last.Compare(b.Last) })
	for i, r := range ranges {
		if next := ranges[(i+1)%len(ranges)]; store.Prefix(&next.First)-store.Prefix(&r.Last) > 1 {
			return fmt.Errorf("a range ends at %v, and the next begins at %v", r.Last, next.First)
		}
	}
	return nil
}

// RouteOf returns key's route at a location as its first holder knows it, if that
// is sound: as many distinct running machines as there can be, who know their part.
func (w *World) RouteOf(first *Host, location int, key keys.Hash) (hosts []*Host, _ error) {
	members := w.Members()
	route, _ := first.At(location).Cached(key)
	for _, n := range route.Nodes {
		i := slices.IndexFunc(members, func(h *Host) bool { return h.Addr == n.Addr && h.Client.Self == n.ID })
		if i < 0 || slices.Contains(hosts, members[i]) || !members[i].At(location).Covers(key) {
			return nil, fmt.Errorf("host %d has %v on a route: it is gone, there twice or unaware", first.Index, n)
		}
		hosts = append(hosts, members[i])
	}
	if len(hosts) != min(len(members), ring.Window) || hosts[0] != first {
		return nil, fmt.Errorf("host %d has a route of %d in a ring of %d, or does not lead it", first.Index, len(hosts), len(members))
	}
	return hosts, nil
}

// At returns the ring as the host sees it from a location, if it knows of that one.
func (h *Host) At(location int) ring.Overlay {
	locations := h.Overlay.Locations()
	return locations[min(location, len(locations)-1)]
}
