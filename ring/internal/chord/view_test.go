package chord

import (
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

func node(i int) space.Node {
	return space.Node{ID: keys.Hash{byte(i)}, Addr: netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(i)}), 7000)}
}

// run returns nodes from to to. Numbers wrap at 256.
func run(from, to int) (nodes []space.Node) {
	for i := from; i <= to; i++ {
		nodes = append(nodes, node(i))
	}
	return nodes
}

func partial(self int, runs ...[]space.Node) view {
	nodes := slices.Concat(runs...)
	return view{nodes: nodes, self: slices.Index(nodes, node(self))}
}

func whole(self int, runs ...[]space.Node) view {
	v := partial(self, runs...)
	v.whole = true
	return v
}

func TestMerge(t *testing.T) {
	for name, c := range map[string]struct{ mine, theirs, want view }{
		"two small rings unite": {
			whole(5, run(4, 6)), whole(9, run(1, 2), run(9, 9)), whole(5, run(1, 2), run(4, 6), run(9, 9)),
		},
		"a ring outgrows one view": {
			whole(2, run(1, 30)), whole(40, run(31, 60)), partial(2, run(34, 60), run(1, 30)),
		},
		"a newcomer takes its neighbour's stretch": {
			whole(100, run(100, 100)), partial(99, run(71, 99), run(101, 128)), partial(100, run(72, 128)),
		},
		"a newcomer ignores a far stretch": {
			whole(100, run(100, 100)), partial(30, run(2, 58)), whole(100, run(100, 100)),
		},
		"a short list is refilled, through zero": {
			partial(250, run(222, 260)), partial(260, run(232, 288)), partial(250, run(222, 278)),
		},
		"a short list does not leap a gap": {
			partial(50, run(22, 60)), partial(100, run(72, 128)), partial(50, run(22, 60)),
		},
		"a splinter does not close a large ring": {
			partial(50, run(22, 60)), whole(55, run(55, 55), run(200, 201)), partial(50, run(22, 60)),
		},
		"a ring that has shrunk closes": {
			partial(20, run(10, 30)), partial(30, run(20, 35), run(10, 12)), whole(20, run(10, 35)),
		},
	} {
		if got := c.mine.merge(c.theirs); !reflect.DeepEqual(got, c.want) || !got.valid() {
			t.Errorf("%s: got %d nodes from %.2s to %.2s, whole %t", name, len(got.nodes), got.first().ID, got.last().ID, got.whole)
		}
	}
}

func TestLosingAWholeListClosesTheView(t *testing.T) {
	got := partial(5, run(3, 7)).without(func(n space.Node) bool { return n.ID[0] >= 5 })
	if !reflect.DeepEqual(got, whole(5, run(3, 5))) {
		t.Errorf("got %v", got)
	}
}

func TestRefer(t *testing.T) {
	v := partial(50, run(22, 78))
	fingers := []space.Node{node(178), node(114), node(82)}
	// The higher a node's ID the nearer it is, except that 70 is nearest of all.
	g := func(n space.Node) time.Duration {
		if n == node(70) {
			return 0
		}
		return time.Duration(256 - int(n.ID[0]))
	}
	for _, c := range []struct {
		key             int
		strict          bool
		holders, closer []byte
	}{
		{53, true, nil, []byte{52, 51}},
		{120, true, nil, []byte{114, 82, 78, 77, 76, 75}},
		{53, false, []byte{70, 78, 77, 76, 75, 74}, []byte{52, 51}},
		{100, false, []byte{114}, []byte{70, 82, 78, 77, 76, 75}},
		{3, false, []byte{24, 23, 22}, []byte{178, 114, 82, 78, 77, 76}},
	} {
		got := refer(v, fingers, question{node(c.key).ID, c.strict}, g)
		is := func(n space.Node, id byte) bool { return n.ID[0] == id }
		if !slices.EqualFunc(got.holders, c.holders, is) || !slices.EqualFunc(got.closer, c.closer, is) {
			t.Errorf("key %d, strict %t: got %v", c.key, c.strict, got)
		}
	}
	for key, want := range map[int][2]bool{22: {}, 23: {true, false}, 50: {true, false}, 51: {true, true}, 52: {}} {
		if got := [2]bool{v.settles(question{node(key).ID, false}), v.settles(question{node(key).ID, true})}; got != want {
			t.Errorf("key %d: settled, loosely and strictly: %v", key, got)
		}
	}
}

func TestFingerTargets(t *testing.T) {
	if got, want := fingerTargets(partial(200, run(172, 228))), []keys.Hash{{72}, {8}, {232}}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
	if got := fingerTargets(whole(1, run(1, 30))); got != nil {
		t.Errorf("a whole view wants fingers at %v", got)
	}
}

func TestRouteDoesNotAllocate(t *testing.T) {
	table := newTable(whole(1, run(1, 30)))
	if allocs := testing.AllocsPerRun(100, func() { table.route(keys.Hash{29}) }); allocs > 0 {
		t.Errorf("%v allocations", allocs)
	}
}
