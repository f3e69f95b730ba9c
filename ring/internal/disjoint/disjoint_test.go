package disjoint

import (
	"math/big"
	"slices"
	"strconv"
	"testing"

	"github.com/cooperative-fs/cfs/ring/internal/lab/experiment/prefix"
)

func locations(t *testing.T, tree prefix.Tree, key uint64, routes int) (list []int) {
	t.Helper()
	offsets, err := Offsets(new(big.Int).SetUint64(tree.Size), int(tree.Branching), routes)
	if err != nil {
		t.Fatal(err)
	}
	for _, offset := range offsets {
		list = append(list, int((key+offset.Uint64())%tree.Size))
	}
	return list
}

// full returns a tree in which every identifier is a node.
func full(branching uint64, digits int) prefix.Tree {
	tree := prefix.Tree{Size: 1, Branching: branching}
	for range digits {
		tree.Size *= branching
	}
	for id := range tree.Size {
		tree.Nodes = append(tree.Nodes, id)
	}
	return tree
}

// eachCase calls test for several full trees and every number of routes they allow.
func eachCase(t *testing.T, test func(tree prefix.Tree, routes int, copies []int)) {
	for branching, digits := range map[uint64]int{2: 5, 3: 3, 4: 3, 5: 2} {
		tree := full(branching, digits)
		for routes := 1; routes <= int(branching-1)*digits; routes++ {
			test(tree, routes, locations(t, tree, 17, routes))
		}
	}
}

// disjointRoutes counts the paths to copies that share no node with one counted before.
func disjointRoutes(tree prefix.Tree, from int, copies []int) (count int) {
	used := map[int]bool{}
	for _, to := range copies {
		if path := tree.Path(from, to); !slices.ContainsFunc(path, func(n int) bool { return used[n] }) {
			count++
			for _, n := range path {
				used[n] = true
			}
		}
	}
	return count
}

func fewestRoutes(tree prefix.Tree, copies []int) int {
	fewest := len(copies)
	for from := range tree.Nodes {
		fewest = min(fewest, disjointRoutes(tree, from, copies))
	}
	return fewest
}

func TestWorkedExample(t *testing.T) {
	var got []string
	for _, id := range locations(t, full(4, 3), 0b01_00_01, 5) {
		got = append(got, strconv.FormatInt(int64(64+id), 4)[1:])
	}
	if want := []string{"101", "201", "301", "001", "111", "211", "311", "011"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// This is Theorem 1 of the MaxDisjoint paper.
func TestEveryNodeHasDisjointRoutes(t *testing.T) {
	eachCase(t, func(tree prefix.Tree, routes int, copies []int) {
		if got := fewestRoutes(tree, copies); got < routes {
			t.Errorf("branching %d: some node has %d routes, not %d", tree.Branching, got, routes)
		}
	})
}

// This is Corollary 1 of the MaxDisjoint paper.
func TestNumberOfCopiesFollowsFromTheRoutes(t *testing.T) {
	eachCase(t, func(tree prefix.Tree, routes int, copies []int) {
		b := int(tree.Branching)
		want := (routes-1)%(b-1) + 1
		for range (routes - 1) / (b - 1) {
			want *= b
		}
		if slices.Sort(copies); len(slices.Compact(copies)) != want || len(copies) != want {
			t.Errorf("branching %d, %d routes: %d copies, want %d distinct ones", b, routes, len(copies), want)
		}
	})
}

// This is Theorem 2 of the MaxDisjoint paper.
func TestNoCopyIsSpare(t *testing.T) {
	eachCase(t, func(tree prefix.Tree, routes int, copies []int) {
		for i := range copies {
			rest := slices.Delete(slices.Clone(copies), i, i+1)
			// The nodes beside the missing copy are the ones that miss it.
			if disjointRoutes(tree, copies[i], rest) >= routes {
				t.Errorf("branching %d: %d routes do not need copy %d", tree.Branching, routes, i)
			}
		}
	})
}

// This is Corollary 2 of the MaxDisjoint paper.
func TestChordCopiesAreEquallySpaced(t *testing.T) {
	for routes := 1; routes <= 6; routes++ {
		copies := locations(t, full(2, 6), 0, routes)
		slices.Sort(copies)
		for i := range 1 << (routes - 1) {
			if copies[i] != i*64>>(routes-1) {
				t.Fatalf("%d routes: copies at %v", routes, copies)
			}
		}
	}
}

// The proof counts from the asker, so its bound is for a run that spares the
// asker's own part of the circle. Any shorter run that does so leaves a route.
// This is Theorem 3 of the MaxDisjoint paper.
func TestRunsOfFailedNodesAreTolerated(t *testing.T) {
	eachCase(t, func(tree prefix.Tree, routes int, copies []int) {
		size, b := int(tree.Size), int(tree.Branching)
		if routes < b {
			return
		}
		part := size
		for range (routes - 1) / (b - 1) {
			part /= b
		}
		length := 1 + size/b*(b-1) - part
		for start := range size {
			bad := func(n int) bool { return (n-start+size)%size < length }
			for from := range size {
				if first := from / part * part; bad(first) || bad(first+part-1) || start/part == from/part {
					continue
				}
				if !slices.ContainsFunc(copies, func(to int) bool { return !slices.ContainsFunc(tree.Path(from, to), bad) }) {
					t.Fatalf("branching %d, %d routes: a run of %d from %d cuts off node %d", b, routes, length, start, from)
				}
			}
		}
	})
}

func TestImpossiblePlacementsAreRefused(t *testing.T) {
	huge := new(big.Int).Lsh(big.NewInt(1), 256)
	for _, c := range []struct {
		size              *big.Int
		branching, routes int
	}{{huge, 1, 2}, {huge, 2, 0}, {huge, 2, 200}, {big.NewInt(64), 4, 11}} {
		if _, err := Offsets(c.size, c.branching, c.routes); err == nil {
			t.Errorf("%+v is accepted", c)
		}
	}
}
