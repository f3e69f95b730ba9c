package window

import "time"

// These values are choices, from no paper.
const (
	// maxLeap is the most that a meter puts the path's capacity above the bytes that
	// it has seen. It bounds the harm of a shaper that lets a first burst through.
	maxLeap = 8

	// Calls that leave burstGap apart, or more, belong to different bursts.
	burstGap = 2 * tick
	// A meter follows this many bursts, which begin at least a maxBursts'th of the
	// least round trip apart.
	maxBursts = 16
)

// A meter finds a rate that the path is sure to carry. Nothing that was asked for
// after some moment can arrive until the least round trip later, so all that has
// arrived of it came in the time since then. Unlike the spacing of packets, this
// can be lowered by a busy host or a slow server, but not raised.
type meter struct {
	least   time.Duration // of all round trips, to any destination
	askedAt time.Time     // when the latest call left
	bursts  [maxBursts]burst
	latest  int     // position in bursts
	best    float64 // the highest rate so far, in bytes per second
}

// A burst counts the bytes that have arrived for the calls made since it began.
type burst struct {
	began   time.Time
	arrived int
}

func (m *meter) sample(rtt time.Duration) {
	if m.least == 0 || rtt < m.least {
		m.least = rtt
	}
}

// ask records that a call leaves. A flow with no gaps counts as a new burst in
// every round trip.
func (m *meter) ask(now time.Time) {
	age := now.Sub(m.bursts[m.latest].began)
	if age > m.least || age > m.least/maxBursts && now.Sub(m.askedAt) >= burstGap {
		m.latest = (m.latest + 1) % maxBursts
		m.bursts[m.latest] = burst{began: now}
	}
	m.askedAt = now
}

// receive records the reply to a call that left at sent. It returns the rate that
// this proves.
func (m *meter) receive(now, sent time.Time, bytes int) (rate float64) {
	for i := range m.bursts {
		b := &m.bursts[i]
		if m.least > 0 && !b.began.IsZero() && !b.began.After(sent) {
			b.arrived += bytes
			took := max(now.Sub(b.began)-m.least, m.least/maxLeap)
			rate = max(rate, float64(b.arrived)/took.Seconds())
		}
	}
	m.best = max(m.best, rate)
	return rate
}
