package nearby

import "slices"

// An id names a sharer for as long as it runs.
type id uint64

// An update sets or clears bits in one level of an attenuated filter.
type update struct {
	origin
	level int
	set   bool
	bits  []uint32 // ascending
}

// An origin identifies an update on all its paths. The zero origin is that of
// updates which sum up many sources, and are never filtered.
type origin struct {
	source id
	seq    uint64
}

// An arrival is the shortest path on which an update has come.
type arrival struct {
	via   id
	level int
}

// A link is one end of an edge of the overlay.
type link struct {
	// levels[i] has the blocks that are i hops beyond the neighbour.
	levels [depth]filter
	muted  map[id]bool // sources that the neighbour hears of by a path no longer

	phase   phase // of the next message
	outbox  []update
	queued  int  // bits in outbox
	overrun bool // updates were lost, so the link must be made anew
}

// An index is a sharer's attenuated Bloom filters with the algorithm that
// updates them (Rhea and Kubiatowicz, II-D). It does no I/O and takes no lock.
type index struct {
	self  id
	seq   uint64
	own   filter
	links map[id]*link
	seen  map[origin]arrival
}

func newIndex(self id) *index {
	return &index{self: self, links: map[id]*link{}, seen: map[origin]arrival{}}
}

// open makes a link, and queues for it all that is known.
func (x *index) open(to id, first phase) {
	x.close(to)
	l := &link{phase: first, muted: map[id]bool{}}
	for level := range depth {
		known := new(filter)
		if level == 0 {
			known.merge(&x.own)
		} else {
			for _, other := range x.links {
				known.merge(&other.levels[level-1])
			}
		}
		// A level too full for the queue is too full to tell blocks apart.
		list := known.without(nil)
		if level > 0 && l.queued+len(list) > maxQueuedBits/2 {
			break
		}
		for part := range slices.Chunk(list, maxUpdateBits) {
			l.queue(update{level: level, set: true, bits: part})
		}
	}
	x.links[to] = l
}

// close ends a link, if there is one.
func (x *index) close(to id) {
	x.forget(to)
	delete(x.links, to)
}

// forget withdraws all that was learned over a link.
func (x *index) forget(from id) {
	if l := x.links[from]; l != nil {
		for level := range depth {
			for part := range slices.Chunk(l.levels[level].without(nil), maxUpdateBits) {
				x.receive(from, update{level: level, bits: part})
			}
		}
	}
}

// publish changes bits of the sharer's own filter.
func (x *index) publish(list []uint32, set bool) {
	list = x.own.put(list, set)
	slices.Sort(list)
	for part := range slices.Chunk(list, maxUpdateBits) {
		x.seq++
		for _, l := range x.links {
			l.queue(update{origin{x.self, x.seq}, 0, set, part})
		}
	}
}

// receive applies an update that came over a link and passes it on, a level
// lower. It reports whether the sender should mute the update's source.
//
// Clearing is never filtered: a bit may have come by any path.
func (x *index) receive(from id, u update) (redundant bool) {
	if u.set && x.duplicate(from, u) {
		return true
	}
	changed := x.links[from].levels[u.level].put(u.bits, u.set)
	if u.level+1 == depth {
		return false
	}
	for to, l := range x.links {
		if to == from || u.set && (l.muted[u.source] || to == u.source) {
			continue
		}
		next := update{u.origin, u.level + 1, u.set, changed}
		if !u.set {
			next.bits = x.unclaimed(changed, u.level, to)
		}
		l.queue(next)
	}
	return false
}

// duplicate is destination filtering. Since batching lets a longer path win the
// race, an update that comes again by a shorter one still counts.
func (x *index) duplicate(from id, u update) bool {
	if u.origin == (origin{}) || u.level == 0 {
		return false
	}
	if u.source == x.self || x.links[u.source] != nil {
		return true
	}
	if first, ok := x.seen[u.origin]; ok && first.level <= u.level {
		return first.via != from
	}
	if len(x.seen) >= maxSeen {
		clear(x.seen)
	}
	x.seen[u.origin] = arrival{from, u.level}
	return false
}

// unclaimed returns the bits that no link, but for one, has at a level.
func (x *index) unclaimed(list []uint32, level int, except id) []uint32 {
	list = slices.Clone(list)
	for other, l := range x.links {
		if other != except {
			list = slices.DeleteFunc(list, l.levels[level].has)
		}
	}
	return list
}

// flush drops the soft state of filtering, so that it follows the overlay.
func (x *index) flush() {
	clear(x.seen)
	for _, l := range x.links {
		clear(l.muted)
	}
}

// mute is source filtering.
func (l *link) mute(sources []id) {
	for _, source := range sources {
		if source != 0 && len(l.muted) < maxMuted {
			l.muted[source] = true
		}
	}
}

// updateOverhead is what an update's header counts for, in bits changed.
const updateOverhead = 16

func (l *link) queue(u update) {
	switch cost := len(u.bits) + updateOverhead; {
	case len(u.bits) == 0:
	case l.queued+cost > maxQueuedBits:
		l.overrun = true
	default:
		l.outbox, l.queued = append(l.outbox, u), l.queued+cost
	}
}

func (l *link) pending() bool { return l.phase != continuing || len(l.outbox) > 0 }

// take returns the next message.
func (l *link) take() batch {
	b := batch{phase: l.phase}
	for size := 0; len(l.outbox) > 0 && size < maxUpdateBits; l.outbox = l.outbox[1:] {
		cost := len(l.outbox[0].bits) + updateOverhead
		b.updates, size, l.queued = append(b.updates, l.outbox[0]), size+cost, l.queued-cost
		l.outbox[0] = update{}
	}
	l.phase = continuing
	return b
}
