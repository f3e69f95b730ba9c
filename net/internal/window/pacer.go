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
	spent  float64 // bytes that the bucket is short of full
	filled time.Time
}

// take spends cost bytes, or says how long to wait. It lets the debt go extra
// bytes deeper than usual.
func (p *pacer) take(now time.Time, rate float64, cost, extra int) (wait time.Duration) {
	if math.IsInf(rate, 1) {
		return 0
	}
	p.spent = max(0, p.spent-rate*now.Sub(p.filled).Seconds())
	p.filled = now
	burst := max(Initial, rate*2*tick.Seconds()) + float64(extra)
	if debt := p.spent - burst; debt > 0 {
		return max(tick, time.Duration(debt/rate*float64(time.Second)))
	}
	p.spent += float64(cost)
	return 0
}
