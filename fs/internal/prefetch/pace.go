package prefetch

import (
	"slices"
	"time"
)

// A pace estimates the link from how long readers wait and guesses take.
type pace struct {
	waits  []time.Duration // the latest
	total  time.Duration   // of those
	delay  time.Duration   // of a round trip; zero until a reader has waited
	window int64           // bytes of guesses that keep the link full without a queue
}

// waited records how long a reader was kept. Many waits are short, for blocks that
// were on their way, and some take several trips. So the delay is taken to be the
// length below which a quarter of the time is spent.
func (p *pace) waited(d time.Duration) {
	p.waits = append(p.waits, d)
	p.total += d
	for len(p.waits) > maxWaits || len(p.waits) > minWaits && p.total > waitMemory {
		p.total -= p.waits[0]
		p.waits = p.waits[1:]
	}
	var sum time.Duration
	for _, wait := range slices.Sorted(slices.Values(p.waits)) {
		p.delay, sum = wait, sum+wait
		if sum >= p.total/4 {
			break
		}
	}
	if len(p.waits) < minWaits {
		p.window = max(p.usual(), minAhead)
	}
}

// usual returns the bytes that a usual link carries in one round trip.
func (p *pace) usual() int64 { return min(int64(p.delay.Seconds()*usualRate), maxAhead) }

// delivered records that a batch of so many bytes took so long. As in TCP Vegas,
// delay beyond the link's own is taken for a queue.
func (p *pace) delivered(bytes int64, took time.Duration, full bool) {
	switch trips := float64(took) / float64(p.delay); {
	case trips > slowTrips:
		p.window -= bytes / 2
	case trips < fastTrips && full:
		p.window += bytes / 2
	}
	p.window = min(max(p.window, minAhead), maxAhead)
}

// leastWorth returns the waits that each byte of a guess must be expected to save:
// the bytes that one wait could have carried are the most to spend on saving it.
func (p *pace) leastWorth() float64 { return thrift / float64(max(1, min(p.usual(), 2*p.window))) }
