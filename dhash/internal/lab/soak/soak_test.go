package soak_test

import (
	"flag"
	"fmt"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/soak"
	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/keys"
)

var (
	first     = flag.Uint64("seed", 4, "the first seed")
	seeds     = flag.Uint64("seeds", 3, "how many seeds to run")
	overlay   = flag.String("overlay", "", "the ring's overlay")
	placement = flag.String("placement", "", "the ring's placement")
)

// settingsFor gives the seeds of a CAN each number of realities and peers in turn.
func settingsFor(overlay string, seed uint64) keys.RingSettings {
	settings := keys.RingSettings{Overlay: overlay, Placement: *placement}
	if overlay == "can" {
		settings.Realities, settings.MaxPeers = int(1+seed%2), int(1+seed%3)
	}
	return settings
}

func TestZonesWeatherAStorm(t *testing.T) {
	const seed = 5
	for _, overlay := range []string{"can", "fpn"} {
		t.Run(overlay, func(t *testing.T) {
			bubble.Test(t, func(t *testing.T) { soak.Run(t, seed, settingsFor(overlay, seed), new(soak.Counts)) })
		})
	}
}

func TestSoak(t *testing.T) {
	var counts soak.Counts
	passed := 0
	for seed := *first; seed < *first+*seeds; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			defer func() {
				if !t.Failed() {
					passed++
					return
				}
				t.Logf("seed %d failed. To repeat it: make soak-blocks SEED=%d OVERLAY=%s PLACEMENT=%s COUNT=20", seed, seed, *overlay, *placement)
			}()
			bubble.Test(t, func(t *testing.T) { soak.Run(t, seed, settingsFor(*overlay, seed), &counts) })
		})
	}
	t.Logf("%d of %d seeds passed: %+v", passed, *seeds, counts)
	if *seeds >= 20 && min(counts.Destroyed, counts.Reads, counts.Blocks, counts.Roots) <= 0 {
		t.Error("the storms tested too little")
	}
}
