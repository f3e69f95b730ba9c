package zone

import (
	"maps"
	"time"
)

// A gap is a region that a member needs to know and does not. Every gossip message asks
// for it, and if that does not help it is looked up.
type gap struct {
	since    time.Time
	urgent   bool
	failures int
}

// noteGaps makes m.gaps those given. The caller holds mu, as for all but fill.
func (m *Member) noteGaps(gaps map[Prefix]bool) {
	maps.DeleteFunc(m.gaps, func(region Prefix, _ *gap) bool {
		_, open := gaps[region]
		return !open
	})
	for region, urgent := range gaps {
		if m.gaps[region] == nil {
			m.gaps[region] = &gap{since: time.Now()}
		}
		m.gaps[region].urgent = urgent
	}
}

// wants returns some of the gaps, and others the next time.
func (m *Member) wants() (regions []Prefix) {
	for region := range m.gaps {
		if len(regions) < maxWants {
			regions = append(regions, region)
		}
	}
	return regions
}

func (m *Member) fillGaps() {
	const kind = "search"
	searches := 0
	for c := range m.tasks {
		if c.kind == kind {
			searches++
		}
	}
	for region, g := range m.gaps {
		job := task{kind: kind, region: region}
		if searches >= maxSearches || m.tasks[job] || !g.urgent && time.Since(g.since) < shortcutGrace {
			continue
		}
		searches++
		// Either end of a gap may be the one that is needed.
		spot := Spot(region.Reality, [...]uint64{region.Bits, region.Last()}[g.failures%2])
		m.start(job, func() error {
			err := m.fill(region, spot)
			if err != nil {
				m.locked(func() { m.giveUp(region) })
			}
			return err
		})
	}
}

// fill finds a node that knows a spot of region, and asks it for all that it has there.
func (m *Member) fill(region, spot Prefix) error {
	addr, err := m.informant(m.ctx, spot)
	if err == nil {
		_, err = m.send(m.ctx, addr, nil, gossip{wants: []Prefix{region}})
	}
	m.workers.Sleep(newsGap) // The informant may be keeping quiet.
	return err
}

// giveUp counts a failed search. If all who knew a region have died, it falls to
// the zone before it.
func (m *Member) giveUp(region Prefix) {
	g := m.gaps[region]
	if g == nil {
		return
	}
	g.failures++
	if g.failures >= gapStrikes && len(m.table.Load().own.Over(Spot(region.Reality, region.Bits-1))) > 0 {
		m.log.Warn("no node knows a zone; taking it over", "zone", region)
		m.occupy(region)
	}
}
