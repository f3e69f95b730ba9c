//go:build !race

package main

import (
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/ring"
)

func TestStaticChordEndsWhereTheRouteIsKnown(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	m := chordModel(random, []*big.Int{new(big.Int)})
	for range 500 {
		from, key := random.IntN(paperNodes), m.locations()[0]
		path := slices.AppendSeq([]int{from}, m.path(from, key, m.home(key)))
		// The key's predecessor has the route, and so have the nodes on it.
		if past := (path[len(path)-1] - m.home(key) + 1 + paperNodes) % paperNodes; past > ring.Window || len(path) > 14 {
			t.Fatalf("the way to node %d is %v", m.home(key), path)
		}
	}
}

func TestDiversityPays(t *testing.T) {
	got := figures(t, lab{rings: 1, trials: 300}, "disjoint", false)
	for _, model := range []string{"", "chord_", "chord8_"} {
		for worse, better := range map[string]string{"successor": "disjoint", "disjoint_half": "neighbor_set_half"} {
			if low, high := got[model+"success_"+worse], got[model+"success_"+better]; low <= 0 || high <= low {
				t.Errorf("%s%s is %v, and %s %v", model, worse, low, better, high)
			}
		}
	}
}
