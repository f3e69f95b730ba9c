//go:build !race

package node_test

import (
	"errors"
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/spread"
	"github.com/cooperative-fs/cfs/keys"
)

var (
	fillOverlay = flag.String("fill.overlay", "fpn", "the overlay of the ring that is filled")
	fillNodes   = flag.Int("fill.nodes", 30, "how many nodes it grows to")
	fillSeed    = flag.Uint64("fill.seed", 1, "its seed")
)

const fillBlock = 56 << 10

// capacityOf gives hosts 1, 2, 3 and 4 MiB in turn.
func capacityOf(h *sim.Host) int64 { return int64(1+h.Index%4) << 20 }

// A filling is a ring that is written to steadily.
type filling struct {
	kept
	writer *sim.Host
}

func (f *filling) capacity() (bytes float64) {
	for _, h := range f.Members() {
		bytes += float64(capacityOf(h))
	}
	return bytes
}

// share returns how much of the capacity so many blocks take, counting only their 14 fragments.
func (f *filling) share(blocks int) float64 {
	return float64(blocks*erasure.Kept*erasure.FragmentSize(fillBlock)) / f.capacity()
}

// write puts a share of the capacity, and reports whether it was taken, and then whether by 14 nodes for each block.
func (f *filling) write(share float64) (taken, safe bool) {
	blocks, list := f.Blocks(int(share/f.share(1)), fillBlock)
	states, err := f.writer.Spreader.Put(f.t.Context(), blocks)
	if errors.Is(err, fault.ErrFull) {
		return false, false
	}
	f.Must(err)
	f.blocks, f.list = append(f.blocks, blocks...), append(f.list, list...)
	return true, !slices.ContainsFunc(states, func(s spread.State) bool { return s.Survives < erasure.Kept-erasure.Needed })
}

// The ring grows by a quarter when it is 80% full, as cfs ring status advises. The
// writer does not pause for that.
func TestUnequalNodesFillToFourFifths(t *testing.T) {
	unequal(t, keys.RingSettings{Overlay: *fillOverlay}, *fillNodes*4/5, func(t *testing.T, f *filling) {
		for thin, reached := false, false; ; time.Sleep(prompt.Delay / 2) {
			step := 0.02
			if share := f.share(len(f.list)); share < 0.55 {
				step = min(max(share, 0.01), 0.1)
			}
			taken, safe := f.write(step)
			if !taken {
				if f.report("the first refusal"); !reached {
					t.Error("the grown ring did not take 80% of its capacity")
				}
				break
			}
			if !safe && !thin {
				f.report("the first put on fewer than 14 nodes")
				thin = true
			}
			switch size := len(f.Members()); {
			case reached || f.share(len(f.list)) < 0.8:
			case size < *fillNodes:
				f.report("before it grows")
				f.Grow(*fillNodes - size)
			default:
				f.waitWhole() // so the room was not bought with safety
				reached = true
			}
		}
		if *fillOverlay == "fpn" && f.zones(4<<20) < 2*f.zones(1<<20) {
			t.Error("zones have not gone to the large nodes")
		}
		mustRead(t, f.Reader(), f.blocks)
	})
}

// zones returns the mean number of ranges of the nodes of one capacity.
func (f *filling) zones(capacity int64) float64 {
	var ranges, nodes float64
	for _, h := range f.Members() {
		if capacityOf(h) == capacity {
			ranges, nodes = ranges+float64(len(h.Overlay.Ranges())), nodes+1
		}
	}
	return ranges / nodes
}

func (f *filling) report(event string) {
	var upkeep float64
	for _, h := range f.Members() {
		upkeep += float64(h.Client.Local.RepairBytes.Load())
	}
	share := f.share(len(f.list))
	f.t.Logf("%s: %d nodes, %.1f%% full, %.1f ranges on the smallest and %.1f on the largest, %.2f bytes of repair for each one stored",
		event, len(f.Members()), 100*share, f.zones(1<<20), f.zones(4<<20), upkeep/f.capacity()/share)
}
