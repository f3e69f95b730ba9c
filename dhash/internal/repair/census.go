package repair

import (
	"unique"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
)

// takeCensus counts the arc's content blocks by how safe they are. The ledger
// must just have been reconciled.
func (s *survey) takeCensus() {
	counts := map[unique.Handle[layout]]int64{}
	for _, span := range s.spans {
		r := s.ledger.cover(span)
		for _, f := range s.ledger.leaves[r.from:r.to] {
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
		} else if alike.Survives = int64(survives); judgeBlock(states, s.usable) > none {
			alike.Short = count
		}
		s.census.Add(alike)
	}
	s.reportCensus()
}

// reportCensus puts the sum over all arcs into the node's status. Other locations
// than the first have the same blocks again.
func (k *Keeper) reportCensus() {
	var total holder.Census
	for p, a := range k.arcs {
		if p.location == 0 {
			total.Add(a.census)
		}
	}
	k.Client.Local.Census.Store(&total)
}
