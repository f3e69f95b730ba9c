package node_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/dhash/internal/repair"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
)

// A kept ring repairs itself, and holds some blocks.
type kept struct {
	*sim.World
	t      *testing.T
	blocks []keys.Block
	list   []keys.Hash
}

func keep(t *testing.T, nodes, blocks int, settings repair.Settings, test func(*testing.T, *kept)) {
	t.Helper()
	configure := func(_ *sim.Host, opts *node.Options) { opts.Repair = settings }
	simulate(t, sim.Options{Seed: 1, Configure: configure}, func(t *testing.T, w *sim.World) {
		k := &kept{World: w, t: t}
		first := w.Grow(nodes)[0]
		k.blocks, k.list = w.Blocks(blocks, 700)
		put(t, first, k.blocks)
		w.Must(putSigned(t, first, 1, "root"))
		time.Sleep(3 * time.Second) // for the first round
		test(t, k)
	})
}

// layouts reads the live members' stores directly.
func (k *kept) layouts() [][]uint64 {
	layouts := make([][]uint64, len(k.list))
	for _, h := range k.Members() {
		infos, err := h.Store.Stat(k.list)
		k.Must(err)
		for i, info := range infos {
			if !h.Overlay.Covers(k.list[i]) {
				info.Mask = 0
			}
			layouts[i] = append(layouts[i], info.Mask)
		}
	}
	return layouts
}

// fragments returns the fewest and the most that any block has.
func (k *kept) fragments() (fewest, most int) {
	var counts []int
	for _, layout := range k.layouts() {
		counts = append(counts, place.Distinct(layout))
	}
	return slices.Min(counts), slices.Max(counts)
}

func (k *kept) waitWhole() {
	k.t.Helper()
	goal := place.Full(len(k.Members()))
	k.Until("every block is whole", 20*time.Minute, func() bool {
		return !slices.ContainsFunc(k.layouts(), func(l []uint64) bool {
			return place.Distinct(l) < goal.Fragments || place.Survives(l) < goal.Survives
		})
	})
}

func (k *kept) repaired() (blocks int64) {
	for _, h := range k.Members() {
		blocks += h.Client.Local.Repaired.Load()
	}
	return blocks
}

func (k *kept) readAll() {
	k.t.Helper()
	reader := k.Reader()
	mustRead(k.t, reader, k.blocks)
	mustReadSigned(k.t, reader, "root")
	k.Stop(reader)
}

var prompt = repair.Settings{Delay: 5 * time.Second}

func TestDataOutlivesEveryNode(t *testing.T) {
	keep(t, 8, 100, prompt, func(_ *testing.T, k *kept) {
		for pair := range slices.Chunk(k.Members(), 2) {
			k.Crash(pair...)
			k.waitWhole()
			k.Grow(2)
		}
		k.readAll()
	})
}

func TestRingOfOneSpreadsAsItGrows(t *testing.T) {
	keep(t, 1, 3000, repair.Settings{}, func(t *testing.T, k *kept) {
		for range 4 {
			k.Grow(1)
			k.waitWhole()
		}
		time.Sleep(time.Second)
		if _, most := k.fragments(); most != erasure.Kept {
			t.Errorf("a block has %d fragments: they were copied, not moved", most)
		}
		k.Crash(k.Hosts[:2]...)
		k.readAll()
	})
}

func TestOnlyBlocksCloseToLossDoNotWait(t *testing.T) {
	keep(t, 14, 50, repair.Settings{Delay: 2 * time.Minute}, func(t *testing.T, k *kept) {
		k.Crash(k.Hosts[:5]...)
		if time.Sleep(time.Minute); k.repaired() != 0 {
			t.Errorf("repaired %d blocks that had 9 fragments", k.repaired())
		}
		k.Crash(k.Hosts[5])
		time.Sleep(40 * time.Second)
		if fewest, most := k.fragments(); fewest != 10 || most != 10 {
			t.Errorf("blocks that had 8 fragments have %d to %d", fewest, most)
		}
		k.waitWhole()
	})
}

func TestReturningFragmentsCount(t *testing.T) {
	keep(t, 5, 50, prompt, func(t *testing.T, k *kept) {
		var afterFirst int64
		for flap := range 5 {
			k.Crash(k.Hosts[0])
			k.waitWhole()
			if time.Sleep(30 * time.Second); flap == 0 {
				afterFirst = k.repaired()
			}
			k.Must(k.Start(k.Hosts[0]))
			time.Sleep(10 * time.Second)
		}
		if fewest, _ := k.fragments(); k.repaired() != afterFirst || afterFirst == 0 || fewest <= erasure.Kept {
			t.Errorf("%d repairs after one flap and %d after five, and %d fragments", afterFirst, k.repaired(), fewest)
		}
	})
}

func TestOutagesSetOffNoRepair(t *testing.T) {
	keep(t, 14, 50, repair.Settings{Delay: time.Minute}, func(t *testing.T, k *kept) {
		var half []netip.Addr
		for _, h := range k.Hosts[:7] {
			half = append(half, h.Addr.Addr())
		}
		k.Partition(half)
		time.Sleep(2 * time.Minute)
		k.Heal()
		k.Settle()
		if time.Sleep(5 * time.Second); k.repaired() != 0 {
			t.Errorf("a partition caused %d repairs", k.repaired())
		}

		k.Crash(k.Hosts...)
		for _, h := range k.Hosts {
			k.Must(k.Start(h))
			time.Sleep(3 * time.Second)
		}
		if time.Sleep(time.Minute); k.repaired() != 0 {
			t.Errorf("a power cut caused %d repairs", k.repaired())
		}
		k.readAll()
	})
}

func TestAgreementCostsTheSameWhateverIsHeld(t *testing.T) {
	var calls [2]int64
	for i, blocks := range []int{10, 2000} {
		keep(t, 3, blocks, repair.Settings{Delay: time.Second, ScrubEvery: 1 << 62}, func(_ *testing.T, k *kept) {
			k.Grow(1) // which holds nothing, and so differs from the others on every key
			time.Sleep(20 * time.Second)
			ep := k.Hosts[0].Client.Endpoint
			before := ep.Stats().ReceivedBytes
			time.Sleep(30 * time.Second)
			calls[i] = ep.Stats().ReceivedBytes - before
		})
	}
	if calls[1] > calls[0]*3/2 {
		t.Errorf("an idle node receives %d bytes with 10 blocks and %d with 2000", calls[0], calls[1])
	}
}

func TestRootsConverge(t *testing.T) {
	keep(t, 5, 1, prompt, func(t *testing.T, k *kept) {
		late := k.Hosts[4]
		k.Crash(late)
		k.Must(putSigned(t, k.Hosts[0], 2, "newer"))
		k.Must(k.Start(late))
		k.Grow(1)
		want, err := k.Hosts[0].Store.Signed(owner.Public().Hash())
		k.Must(err)
		k.Until("all have the newest root", time.Minute, func() bool {
			return !slices.ContainsFunc(k.Members(), func(h *sim.Host) bool {
				got, _ := h.Store.Signed(owner.Public().Hash())
				return !slices.Equal(got, want)
			})
		})
	})
}

// spoil changes a byte of each fragment that h holds, under a sound checksum.
func (k *kept) spoil(h *sim.Host) {
	k.Must(h.Store.Rewrite(k.list, func(_ int, r store.Record) store.Record {
		r.Data = slices.Clone(r.Data)
		r.Data[0]++
		return r
	}))
}

func (k *kept) check(repair bool) (spoilt int) {
	healths, err := k.Hosts[0].Check(k.t.Context(), k.list, repair)
	k.Must(err)
	for _, h := range healths {
		if h.False > 0 || h.Fragments < erasure.Kept {
			spoilt++
		}
	}
	return spoilt
}

func TestScrubReplacesFalseFragments(t *testing.T) {
	keep(t, 5, 40, repair.Settings{Delay: time.Second, ScrubEvery: 20 * time.Second}, func(t *testing.T, k *kept) {
		if k.spoil(k.Hosts[2]); k.check(false) != len(k.list) {
			t.Fatal("a check does not see the false fragments")
		}
		k.Until("all fragments are true", time.Minute, func() bool { return k.check(false) == 0 })
	})
}

func TestCheckRepairsAtOnce(t *testing.T) {
	keep(t, 6, 20, repair.Settings{}, func(t *testing.T, k *kept) {
		k.spoil(k.Hosts[2])
		k.Stop(k.Hosts[3])
		if left := k.check(true); left != 0 {
			t.Errorf("%d blocks are still short", left)
		}
	})
}

func TestDrainLeavesNothingToRepair(t *testing.T) {
	keep(t, 4, 300, repair.Settings{}, func(t *testing.T, k *kept) {
		for _, h := range k.Hosts[1:] {
			k.Must(h.Maintainer.Drain(t.Context()))
			k.Stop(h)
			k.Settle()
			if fewest, _ := k.fragments(); fewest < place.Full(len(k.Members())).Fragments {
				t.Fatalf("%d nodes are left with %d fragments", len(k.Members()), fewest)
			}
		}
		if k.Hosts[0].Maintainer.Drain(t.Context()) == nil {
			t.Error("drained the last node")
		}
		k.readAll()
	})
}

func TestRepairKeepsToItsRate(t *testing.T) {
	keep(t, 1, 2000, repair.Settings{Rate: 50_000}, func(t *testing.T, k *kept) {
		k.Grow(1)
		start := time.Now()
		k.waitWhole()
		if least := 2000 * 700 * time.Second / 50_000; time.Since(start) < least {
			t.Errorf("copied in %v what should take %v", time.Since(start), least)
		}
	})
}
