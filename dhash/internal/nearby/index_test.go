package nearby

import (
	"reflect"
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
)

// A mesh is indexes that pass their updates by hand.
type mesh map[id]*index

func newMesh(t *testing.T, edges ...[2]id) mesh {
	m := mesh{}
	for _, edge := range edges {
		for i, end := range edge {
			if m[end] == nil {
				m[end] = newIndex(end)
			}
			m[end].open(edge[1-i], continuing)
		}
	}
	m.settle(t)
	return m
}

// settle returns how many updates were sent.
func (m mesh) settle(t *testing.T) (sent int) {
	for range depth {
		for from := id(1); int(from) <= len(m); from++ {
			for to, l := range m[from].links {
				b, err := parseBatch(l.take().marshal())
				if err != nil {
					t.Fatal(err)
				}
				for _, u := range b.updates {
					sent++
					if m[to].receive(from, u) {
						l.mute([]id{u.source})
					}
				}
			}
		}
	}
	return sent
}

func (m mesh) expect(t *testing.T, at, via id, bit uint32, want ...int) {
	t.Helper()
	var got []int
	for level := range depth {
		if m[at].links[via].levels[level].has(bit) {
			got = append(got, level)
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("%d has bit %d from %d at levels %v, want %v", at, bit, via, got, want)
	}
}

func TestUpdatesFadeWithDistance(t *testing.T) {
	m := newMesh(t, [2]id{1, 2}, [2]id{2, 3}, [2]id{3, 4}, [2]id{4, 5}, [2]id{6, 2})
	m[1].publish([]uint32{7}, true)
	m.settle(t)
	m.expect(t, 2, 1, 7, 0)
	m.expect(t, 3, 2, 7, 1)
	m.expect(t, 4, 3, 7, 2)
	m.expect(t, 5, 4, 7)

	// An eviction clears a bit only once no other copy accounts for it.
	m[6].publish([]uint32{7}, true)
	m[1].publish([]uint32{7}, false)
	m.settle(t)
	m.expect(t, 2, 1, 7)
	m.expect(t, 4, 3, 7, 2)
	m[2].close(6)
	m.settle(t)
	m.expect(t, 4, 3, 7)
}

func TestFilteringStopsRedundantUpdates(t *testing.T) {
	m := newMesh(t, [2]id{1, 2}, [2]id{1, 3}, [2]id{2, 4}, [2]id{3, 4})
	m[1].publish([]uint32{7}, true)
	first := m.settle(t)
	m.expect(t, 4, 2, 7, 1)
	m.expect(t, 4, 3, 7)
	m[1].publish([]uint32{8}, true)
	if second := m.settle(t); second != 3 || first <= second {
		t.Errorf("%d updates and then %d, want more at first and then one for each other node", first, second)
	}
}

func TestNextHopIsTheNearestUnvisitedMatchAtTheLowestLevel(t *testing.T) {
	key := keys.Sum(nil)
	bits := markOf(key)
	s := &Sharer{index: newIndex(1), byID: map[id]*neighbour{2: {id: 2, rtt: 9}, 3: {id: 3, rtt: 5}, 4: {id: 4, rtt: 1}}}
	for to, level := range map[id]int{2: 0, 3: 0, 4: 1} {
		s.index.open(to, continuing)
		s.index.links[to].levels[level].put(bits[:], true)
	}
	for _, c := range []struct {
		visited []id
		want    id
	}{{[]id{1}, 3}, {[]id{3, 1}, 2}, {[]id{2, 3}, 4}, {[]id{2, 3, 1}, 0}, {[]id{7, 8, 9, 1}, 0}} {
		if got := s.nextHop(key, c.visited); got != s.byID[c.want] {
			t.Errorf("after %v: got %+v, want %d", c.visited, got, c.want)
		}
	}
}

func FuzzMessages(f *testing.F) {
	block := keys.NewBlock([]byte("block"))
	list := []keys.Hash{block.Key()}
	f.Add(batch{opening, []update{{origin{1, 2}, 1, true, []uint32{3, width - 1}}}}.marshal())
	f.Add(question{true, []id{1}, list}.marshal())
	f.Add(announcement{}.marshal())
	f.Add(blockSet{block.Key(): block}.marshal(list))
	f.Fuzz(func(t *testing.T, body []byte) {
		if b, err := parseBatch(body); err == nil {
			if again, err := parseBatch(b.marshal()); err != nil || !reflect.DeepEqual(b, again) {
				t.Errorf("%v came back as %v, %v", b, again, err)
			}
			x := newIndex(1)
			x.links[2] = new(link)
			for _, u := range b.updates {
				x.receive(2, u)
			}
		}
		if q, err := parseQuestion(body); err == nil && (len(q.keys) > maxBatch || len(q.visited) > depth) {
			t.Errorf("%v is over the limits", q)
		}
		_, _ = parseAnnouncement(body) // It must not panic.
		found := blockSet{}
		_, _ = found.absorb(body, list)
		if len(found) > 0 && string(found[block.Key()].Bytes()) != "block" {
			t.Errorf("accepted %v", found)
		}
	})
}
