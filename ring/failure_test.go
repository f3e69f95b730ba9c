package ring_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"
)

func TestSevenOfSixteenDie(t *testing.T) {
	for name, stride := range map[string]int{"adjacent": 1, "scattered": 2} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w *world) {
				w.grow(16)
				time.Sleep(5 * time.Second)
				members := w.members()
				first := members[0].node()
				reader := w.reader(first.Addr)
				for i := range 7 {
					w.crash(members[i*stride])
				}

				// The reader's only peer is among the dead, and is the key's first holder.
				start := time.Now()
				if _, err := reader.Lookup(w.Context(), first.ID); err != nil || time.Since(start) > time.Second {
					w.Errorf("lookup among the dead took %s, error %v", time.Since(start), err)
				}
				w.settles(12 * time.Second)
				w.looksUp(reader, w.atlas(), first.ID)
			})
		})
	}
}

func TestAllButOneDie(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(5)
		w.crash(w.members()[1:]...)
		w.settles(12 * time.Second)
	})
}

func TestLossExpelsNobody(t *testing.T) {
	simulate(t, func(w *world) {
		w.net.SetLoss(0.1)
		w.burst(1, 16, throughFirst)
		w.settles(10 * time.Second)
		w.holdsStill(time.Minute)
	})
}

func TestShortSilenceExpelsNobody(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(8)
		hosts := hostsOf(w.members())
		for range 5 {
			w.net.Partition(hosts[:1], hosts[1:])
			w.holdsStill(4 * time.Second)
			w.net.Heal()
			w.holdsStill(3 * time.Second)
		}
	})
}

func TestBadLinkMisleadsOnlyItsEnds(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(8)
		members := w.members()
		ends := hostsOf(members[:2])
		w.net.Block(func(from, to netip.Addr) bool { return slices.Contains(ends, from) && slices.Contains(ends, to) })
		for range 30 {
			time.Sleep(time.Second)
			for _, p := range members[2:] {
				w.lists(p)
			}
		}
	})
}

func TestPartitionHeals(t *testing.T) {
	t.Run("halves", func(t *testing.T) { simulate(t, func(w *world) { partitionHeals(w, 16, 8) }) })
	t.Run("one node", func(t *testing.T) { simulate(t, func(w *world) { partitionHeals(w, 16, 1) }) })
}

func partitionHeals(w *world, nodes, apart int) {
	w.grow(nodes)
	var few, rest []*process
	for i, p := range w.members() {
		if i%2 == 0 && len(few) < apart {
			few = append(few, p)
		} else {
			rest = append(rest, p)
		}
	}
	w.net.Partition(hostsOf(few), hostsOf(rest))
	w.settles(45*time.Second, few, rest)
	time.Sleep(time.Minute)
	w.net.Heal()
	w.settles(45 * time.Second)
}

func TestIdleTraffic(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(16)
		perSecond := func() int64 {
			total := func() (bytes int64) {
				for _, p := range w.members() {
					stats := p.ep.Stats()
					bytes += stats.SentBytes + stats.ReceivedBytes
				}
				return bytes
			}
			time.Sleep(time.Minute)
			before := total()
			time.Sleep(time.Minute)
			return (total() - before) / 60 / int64(len(w.members()))
		}
		idle := perSecond()
		w.crash(w.members()[:7]...)
		bereaved := perSecond()
		w.Logf("UDP payload in and out: %d B/s a node; %d with 7 dead", idle, bereaved)
		if idle > 900 || bereaved > 1100 {
			w.Error("an idle ring is too talkative")
		}
	})
}
