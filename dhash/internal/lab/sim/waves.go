package sim

import (
	"context"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/node"
)

const (
	joinTries = 3
	waveGap   = 2 * time.Second
)

// GrowInWaves adds members in waves, each a quarter of the ring, which is far quicker
// than [World.Grow] for a large one. It suits measured networks, on which a ring
// may never quite settle: it does not wait for that, and a host that cannot join
// stays down.
func (w *World) GrowInWaves(count int) {
	for count > 0 {
		wave := make([]*Host, min(count, 1+len(w.Members())/4))
		for i := range wave {
			wave[i] = w.NewHost()
			w.Wipe(wave[i])
		}
		for range joinTries {
			w.startTogether(wave)
		}
		count -= len(wave)
		time.Sleep(waveGap)
	}
}

// startTogether tries to boot those hosts that are down.
func (w *World) startTogether(hosts []*Host) {
	members := w.Members()
	var starts sync.WaitGroup
	for _, h := range hosts {
		if h.Node == nil {
			opts := w.options(h, members)
			starts.Go(func() { h.Node, _ = node.Open(context.Background(), opts) })
		}
	}
	starts.Wait()
}
