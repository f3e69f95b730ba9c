package fetch

import (
	"time"

	"github.com/cooperative-fs/cfs/ring"
)

// Handicaps, added to a holder's round trip when choosing whom to ask.
const (
	parity   = time.Millisecond // its fragments need decoding
	unlikely = 10 * time.Second // past the first 14: it holds only what others could not
	silent   = time.Minute      // its last call timed out
	liar     = time.Hour        // it has sent a false fragment
)

const (
	// shunFor is how long a holder that sent a false fragment is asked last.
	shunFor = 10 * time.Minute

	// probeEvery is how often a silent holder is given a chance to answer.
	probeEvery = 5 * time.Second

	maxSources = 4096
)

// A source is what a Fetcher knows about one holder.
type source struct {
	node     ring.Node
	load     int     // bytes expected from it
	yield    float64 // the share of fragments asked for that it turned out to have
	liedAt   time.Time
	probedAt time.Time

	// For the round being prepared.
	round *round
	cost  time.Duration
	calls [2]*call // being filled, by net.Priority
}

// credit returns how many of the fragments asked of s can be counted on.
func (s *source) credit(count int) float64 {
	if s.yield > 0.9 {
		return float64(count)
	}
	return float64(count) * max(s.yield, 0.1)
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
	s = &source{node: node, yield: 1}
	f.sources[node] = s
	return s
}

// appraise sets s.cost, once in a round.
func (r *round) appraise(s *source) {
	if s.round == r {
		return
	}
	estimate := r.client.Estimate(s.node)
	if r.NoSelection {
		estimate.RTT = 0
	}
	// An empty answer costs the round trip to another holder.
	s.round, s.cost = r, estimate.RTT+time.Duration((1-s.yield)*float64(estimate.RTT))
	r.rttSum += estimate.RTT
	r.appraised++
	if !s.liedAt.IsZero() && r.now.Sub(s.liedAt) < shunFor {
		s.cost += liar
	}
	if !estimate.Silent {
		return
	}
	s.cost += silent
	if r.now.Sub(s.probedAt) > probeEvery {
		s.probedAt = r.now
		// Any answer tells the endpoint that the holder is back.
		r.running.Go(func() { _, _ = r.client.Status(r.ctx, s.node) })
	}
}
