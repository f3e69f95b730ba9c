package main

import (
	"encoding/binary"
	"iter"
	"maps"
	"math/big"
	"math/rand/v2"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
	"github.com/cooperative-fs/cfs/ring/internal/chord"
	"github.com/cooperative-fs/cfs/ring/internal/disjoint"
	"github.com/cooperative-fs/cfs/ring/internal/lab/experiment/prefix"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// The paper's parameters. It does not give the size of a leaf set; this is Pastry's usual one.
const (
	paperSize      = 1 << 28
	paperNodes     = 8192
	paperBranching = 16
	paperCopies    = 8
	paperLeaves    = 8
)

// A model is a ring of paperNodes nodes, numbered clockwise, with keys of type K.
type model[K any] struct {
	// locations returns those of a random key, the key itself first.
	locations func() []K
	home      func(K) int
	// path yields the nodes after from on the way to a holder of a location.
	path func(from int, location K, holder int) iter.Seq[int]
	// detours returns the neighbours through which a node may send a lookup.
	detours func(node int) []int
}

// An attack is one figure of the paper.
type attack struct {
	key             string
	bad             float64
	spread, detours bool
}

var attacks = []attack{
	{"success_successor", 0.25, false, false},
	{"success_disjoint", 0.25, true, false},
	{"success_neighbor_set", 0.4, true, true},
	{"success_disjoint_half", 0.5, true, false},
	{"success_neighbor_set_half", 0.5, true, true},
}

// disjointRoutes measures the paper's model, then Chord with the product's
// locations, then Chord with as many as the paper has.
func disjointRoutes(l *lab) error {
	offsets, err := disjoint.Offsets(big.NewInt(paperSize), paperBranching, paperCopies)
	if err != nil {
		return err
	}
	reportAttacks(l, "", func(random *rand.Rand) model[uint64] { return prefixModel(random, offsets) })

	// Fewer copies are a prefix of more.
	wide, err := disjoint.Offsets(new(big.Int).Lsh(big.NewInt(1), uint(8*len(keys.Hash{}))), chord.Branching, paperCopies)
	if err != nil {
		return err
	}
	reportAttacks(l, "chord_", func(random *rand.Rand) model[keys.Hash] { return chordModel(random, wide[:ring.Locations]) })
	reportAttacks(l, "chord8_", func(random *rand.Rand) model[keys.Hash] { return chordModel(random, wide[:paperCopies]) })
	return nil
}

func reportAttacks[K any](l *lab, keyPrefix string, build func(*rand.Rand) model[K]) {
	random, successes := l.random(), make([]int, len(attacks))
	for range l.rings {
		m := build(random)
		for i, a := range attacks {
			successes[i] += m.withstand(a, random, l.trials)
		}
	}
	for i, a := range attacks {
		l.report(keyPrefix+a.key, float64(successes[i])/float64(l.rings*l.trials))
	}
}

// withstand counts the lookups that reach some copy by good nodes alone.
func (m model[K]) withstand(a attack, random *rand.Rand, lookups int) (successes int) {
	order, count := random.Perm(paperNodes), int(a.bad*paperNodes)
	bad := make([]bool, paperNodes)
	for _, n := range order[:count] {
		bad[n] = true
	}
	for range lookups {
		asker, locations := order[count+random.IntN(paperNodes-count)], m.locations()
		starts := []int{asker}
		if a.detours {
			starts = append(starts, m.detours(asker)...)
		}
		for i, location := range locations {
			holder := m.home(location)
			if !a.spread {
				location, holder = locations[0], (m.home(locations[0])+i)%paperNodes
			}
			if !bad[holder] && slices.ContainsFunc(starts, func(from int) bool { return !bad[from] && avoids(m.path(from, location, holder), bad) }) {
				successes++
				break
			}
		}
	}
	return successes
}

func avoids(path iter.Seq[int], bad []bool) bool {
	for n := range path {
		if bad[n] {
			return false
		}
	}
	return true
}

func prefixModel(random *rand.Rand, offsets []*big.Int) model[uint64] {
	ids := map[uint64]bool{}
	for len(ids) < paperNodes {
		ids[random.Uint64N(paperSize)] = true
	}
	tree := prefix.Tree{Size: paperSize, Branching: paperBranching, Leaves: paperLeaves, Nodes: slices.Sorted(maps.Keys(ids))}
	return model[uint64]{
		home: tree.Home,
		path: func(from int, _ uint64, holder int) iter.Seq[int] { return slices.Values(tree.Path(from, holder)) },
		locations: func() (list []uint64) {
			key := random.Uint64N(paperSize)
			for _, offset := range offsets {
				list = append(list, (key+offset.Uint64())%paperSize)
			}
			return list
		},
		detours: func(node int) (list []int) {
			for i := 1; i <= ring.Neighbours/2; i++ {
				list = append(list, (node+i)%paperNodes, (node-i+paperNodes)%paperNodes)
			}
			return list
		},
	}
}

func chordModel(random *rand.Rand, offsets []*big.Int) model[keys.Hash] {
	draw := func() keys.Hash { return keys.Sum(binary.BigEndian.AppendUint64(nil, random.Uint64())) }
	ids := make([]keys.Hash, paperNodes)
	for i := range ids {
		ids[i] = draw()
	}
	static := chord.NewStatic(ids)
	return model[keys.Hash]{
		home: static.Home,
		// One lookup names all the holders of a location.
		path: func(from int, location keys.Hash, _ int) iter.Seq[int] { return static.Path(from, location) },
		locations: func() (list []keys.Hash) {
			key := draw()
			for _, offset := range offsets {
				list = append(list, space.Add(key, keys.Hash(offset.FillBytes(make([]byte, len(key))))))
			}
			return list
		},
		detours: func(node int) (list []int) {
			near := static.Neighbours(node)
			for way := range ring.Neighbours {
				list = append(list, near[way*len(near)/ring.Neighbours])
			}
			return list
		},
	}
}
