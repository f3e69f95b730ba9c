package repair

import (
	"unique"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
)

// takeCensus counts the range's content blocks by how safe they are. The sync tree
// must just have been reconciled.
func (s *syncRound) takeCensus() {
	counts := map[unique.Handle[layout]]int64{}
	for _, span := range s.spans {
		r := s.tree.cover(span)
		for _, f := range s.tree.leaves[r.from:r.to] {
			for i, handle := range f.layouts {
				counts[handle] += int64(f.counts[i])
			}
		}
	}
	s.census = holder.Census{}
	states := make([]uint64, len(s.slots))
	for handle, count := range counts {
		all := handle.Value()
		for position, slot := range s.slots {
			states[position] = all[slot]
		}
		alike := holder.Census{Tended: count}
		if survives := place.Survives(states); survives < 0 {
			alike.Unreadable = count
		} else {
			alike.Survives = int64(survives)
			if blockNeed(states, s.usable) > none {
				alike.Short = count
			}
		}
		s.census.Add(alike)
	}
	s.reportCensus()
}

// reportCensus puts the sum over all ranges into the node's status. Other locations
// than the first have the same blocks again.
func (m *Maintainer) reportCensus() {
	var total holder.Census
	for p, a := range m.ranges {
		if p.location == 0 {
			total.Add(a.census)
		}
	}
	m.Client.Local.Census.Store(&total)
}
