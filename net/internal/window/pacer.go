package window

import (
	"math"
	"time"
)

// tick is the shortest wait worth a timer.
const tick = time.Millisecond

// A pacer is a token bucket that spreads a window over its round trip. It may
// run into debt by one call, so that a call of any size gets through.
type pacer struct {
	credit float64 // bytes
	filled time.Time
}

// rest lets an idle link take the initial window at once.
func (p *pacer) rest() { p.credit = max(p.credit, Initial) }

// take spends cost bytes, or says how long to wait. It lets the debt go extra
// bytes deeper than usual.
func (p *pacer) take(now time.Time, rate float64, cost, extra int) (wait time.Duration) {
	if math.IsInf(rate, 1) {
		return 0
	}
	p.credit = max(p.credit, min(p.credit+rate*now.Sub(p.filled).Seconds(), rate*2*tick.Seconds()))
	p.filled = now
	if debt := -p.credit - float64(extra); debt > 0 {
		return max(tick, time.Duration(debt/rate*float64(time.Second)))
	}
	p.credit -= float64(cost)
	return 0
}
