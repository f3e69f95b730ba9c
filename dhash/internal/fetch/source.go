package fetch

import (
	"time"

	"github.com/cooperative-fs/cfs/ring"
)

// Penalties, added to a holder's round trip when choosing whom to ask. They are
// choices, not measurements: the first only decides between holders about equally
// near, and each of the others outweighs any usual round trip and those before it.
const (
	decodePenalty  = time.Millisecond // its fragments need decoding
	sparePenalty   = 10 * time.Second // past the first 14: it holds only what others could not
	silentPenalty  = time.Minute      // its last call timed out
	corruptPenalty = time.Hour        // it has sent a false fragment
)

// These too are choices.
const (
	// avoidFor is how long a holder that sent a false fragment is asked last.
	avoidFor = 10 * time.Minute

	// probeEvery is how often a silent holder is given a chance to answer.
	probeEvery = 5 * time.Second

	// maxSources bounds the holders that a Fetcher remembers.
	maxSources = 4096
)

// A source is what a Fetcher knows about one holder, shared by all fetches that
// may ask it. Its fields are guarded by Fetcher.mu.
type source struct {
	node      ring.Node
	load      int     // bytes expected from it
	hitRate   float64 // the share of fragments asked for that it turned out to have
	corruptAt time.Time
	probedAt  time.Time

	// For the round being prepared.
	round *round
	cost  time.Duration
	calls [2]*call // being filled, by net.Priority
}

// credit returns how many of the fragments asked of s can be counted on.
func (s *source) credit(count int) float64 {
	if s.hitRate > 0.9 {
		return float64(count)
	}
	return float64(count) * max(s.hitRate, 0.1)
}

func (f *Fetcher) source(node ring.Node) *source {
	s := f.sources[node]
	if s != nil {
		return s
	}
	for victim := range f.sources {
		if len(f.sources) < maxSources {
			break
		}
		delete(f.sources, victim)
	}
	s = &source{node: node, hitRate: 1}
	f.sources[node] = s
	return s
}

// estimateCost sets s.cost, once in a round.
func (r *round) estimateCost(s *source) {
	if s.round == r {
		return
	}
	estimate := r.client.Estimate(s.node)
	if r.NoSelection {
		estimate.RTT = 0
	}
	// An empty answer costs the round trip to another holder.
	s.round, s.cost = r, estimate.RTT+time.Duration((1-s.hitRate)*float64(estimate.RTT))
	r.rttSum += estimate.RTT
	r.estimated++
	if !s.corruptAt.IsZero() && r.now.Sub(s.corruptAt) < avoidFor {
		s.cost += corruptPenalty
	}
	if !estimate.Silent {
		return
	}
	s.cost += silentPenalty
	if r.now.Sub(s.probedAt) > probeEvery {
		s.probedAt = r.now
		// Any answer tells the endpoint that the holder is back.
		r.running.Go(func() { _, _ = r.client.Status(r.ctx, s.node) })
	}
}
