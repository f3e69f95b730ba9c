package zone

import (
	"iter"
	"slices"
	"sort"

	"github.com/cooperative-fs/cfs/keys"
)

// A Map is leaves of the zone tree: zones that do not overlap, in order of
// reality and key. It has gaps where they are not known. All that is decided
// from a zone map is decided without I/O.
type Map []Zone

// span returns the bounds of the zones that overlap p.
func (c Map) span(p Prefix) (from, to int) {
	from = sort.Search(len(c), func(i int) bool {
		return c[i].Reality > p.Reality || c[i].Reality == p.Reality && c[i].Last() >= p.Bits
	})
	rest := c[from:]
	return from, from + sort.Search(len(rest), func(i int) bool { return rest[i].Reality > p.Reality || rest[i].Bits > p.Last() })
}

// Over returns the part of c that overlaps p.
func (c Map) Over(p Prefix) Map {
	from, to := c.span(p)
	return c[from:to:to]
}

// In returns the part of c in one reality.
func (c Map) In(reality uint8) Map { return c.Over(Prefix{Reality: reality}) }

// Of returns a copy of the zones that id owns.
func (c Map) Of(id keys.Hash) (own Map) {
	for _, z := range c {
		if z.OwnedBy(id) {
			own = append(own, z)
		}
	}
	return own
}

// Volume returns the sum of the zones' volumes.
func (c Map) Volume() (sum float64) {
	for _, z := range c {
		sum += z.Volume()
	}
	return sum
}

// Gaps returns the largest prefixes in p of which c says nothing.
func (c Map) Gaps(p Prefix) []Prefix {
	c = c.Over(p)
	switch {
	case len(c) == 0:
		return []Prefix{p}
	case c[0].Contains(p):
		return nil
	}
	halves := p.Halves()
	return append(c.Gaps(halves[0]), c.Gaps(halves[1])...)
}

// gapAt returns the largest gap around a spot that c lacks.
func (c Map) gapAt(spot Prefix) Prefix {
	gap := spot
	for gap.Depth > 0 && len(c.Over(gap.Parent())) == 0 {
		gap = gap.Parent()
	}
	return gap
}

// Put gives z all of its prefix. A larger zone there keeps its other parts.
func (c *Map) Put(z Zone) {
	from, to := c.span(z.Prefix)
	pieces := Map{z}
	if from < to && (*c)[from].Depth < z.Depth {
		old := (*c)[from]
		for _, rest := range pieces.Gaps(old.Prefix) {
			old.Prefix = rest
			pieces.Put(old)
		}
	}
	*c = slices.Replace(*c, from, to, pieces...)
}

// paint gives z the keys for which c has nothing as new, and reports whether
// there were any.
func (c *Map) paint(z Zone) bool {
	var newer Map
	for _, old := range c.Over(z.Prefix) {
		if old.version.compare(z.version) >= 0 {
			newer = append(newer, old)
		}
	}
	won := newer.Gaps(z.Prefix)
	for _, z.Prefix = range won {
		c.Put(z)
	}
	return len(won) > 0
}

// nextTerm returns a term above all that c knows for p.
func (c Map) nextTerm(p Prefix) (term uint64) {
	for _, z := range c.Over(p) {
		term = max(term, z.version.term)
	}
	return term + 1
}

// walk yields the indexes from i on, forwards for a step of 1 and backwards for
// -1, up to a gap or for one lap. The zone map is of one reality.
func (c Map) walk(i, step int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for range c {
			next := (i + step + len(c)) % len(c)
			if !yield(i) || step > 0 && !c[i].precedes(c[next].Prefix) || step < 0 && !c[next].precedes(c[i].Prefix) {
				return
			}
			i = next
		}
	}
}

// whole reports whether a zone map of one reality has no gap.
func (c Map) whole() bool {
	for i, z := range c {
		if !z.precedes(c[(i+1)%len(c)].Prefix) {
			return false
		}
	}
	return len(c) > 0
}

// owners returns every owner once, in the order of the zones.
func owners(zones []Zone) []keys.Hash {
	seen, ids := make(map[keys.Hash]bool, len(zones)), make([]keys.Hash, 0, len(zones))
	for _, z := range zones {
		for _, id := range z.Owners {
			if !seen[id] {
				seen[id], ids = true, append(ids, id)
			}
		}
	}
	return ids
}
