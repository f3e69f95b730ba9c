// Package window is STP's congestion control: one window, counted in bytes,
// over all destinations. It decides and does no I/O.
//
// The thesis halves the window on every loss, which costs half the link at 2%
// random loss. Here a loss counts as congestion only if a queue stands in front
// of it, or if sending less makes it go away. While a queue stands the window
// follows CUBIC (RFC 9438), and so shares a link with TCP as TCP would.
package window

import (
	"math"
	"slices"
	"time"
)

// Sizes, in bytes. All but segment are choices, from no paper.
const (
	segment = 1232 // one packet: IPv6's least MTU, less the IP and UDP headers

	// Initial lets a shell's typical request, a directory or a source file,
	// take one round trip. It is spread over seven or more holders.
	Initial = 128 << 10
	Min     = 8 * segment
	Max     = 16 << 20 // 1 Gbit/s at 130 ms

	// headroom is how far a call that somebody waits for may overdraw the
	// window, so that prefetch never stands in its way.
	headroom = 64 << 10
)

// CUBIC's constants, as RFC 9438 gives them.
const (
	beta   = 0.7 // the share of the window that is left after a loss
	cubicC = 0.4 // growth, in segments per second cubed

	// alpha is the least growth, in segments per round trip: that which keeps up
	// with Reno.
	alpha = 3 * (1 - beta) / (1 + beta)

	// fastConvergence is the share of its last size that the window aims for after
	// a full queue, which lets a smaller flow catch up. It is (1+beta)/2. The RFC
	// applies it only while the window's peaks are falling.
	fastConvergence = 0.85
)

// These values are choices, from no paper. Package net's tests hold them to a fair
// share beside a simulated CUBIC flow.
const (
	// probeGain is the growth per round trip, as a share of the window, while the
	// path shows no queue. It doubles the window in six round trips.
	probeGain = 0.125

	// measuredGain replaces the start's doubling once the path has been measured.
	// Doubling a window that fills the path would overflow a usual queue.
	measuredGain = 0.5

	// A queue is short if draining it leaves more than shortQueueCut of the window,
	// that is, if it makes up less than a fifth of the round trip.
	shortQueueCut = 0.8

	// awaitedFor is for how many round trips after an urgent call another is expected.
	awaitedFor = 4

	// burstTime is the longest that packets leave back to back: one tick of the pacer.
	burstTime = time.Millisecond
)

// A Window decides how many bytes may be in flight, and how fast they leave. Its
// size stays between [Min] and [Max], and every cost that it admits must be
// released once. It is not safe for concurrent use.
type Window struct {
	size     float64
	inFlight int
	filledAt time.Time // when the window or the pacer last held a call back
	urgentAt time.Time // when an urgent call last left

	rtt    time.Duration    // smoothed over all destinations
	queues [8]time.Duration // the latest queueing delays
	next   int              // position in queues

	starting bool      // no congestion seen yet: double every round trip
	measured bool      // the size has been raised to what the path held: it may be full
	yielded  bool      // to a loss; until then a queue may be another flow's
	cutAt    time.Time // calls sent before this belong to the last congestion event
	peak     float64   // size before that event
	trough   float64   // size after it
	overflow bool      // that event was a full queue: leave TCP the room that it gave up

	pacer      pacer
	lossFilter lossFilter
	meter      meter
}

// New returns a window that knows nothing of the network.
func New() *Window { return &Window{size: Initial, starting: true} }

// Size returns the bytes that may be in flight.
func (w *Window) Size() int { return int(w.size) }

// Burst returns a small part of the window, and no more than flows in burstTime.
func (w *Window) Burst() int { return int(min(w.size/16, w.rate()*burstTime.Seconds())) }

// Admit charges cost bytes to the window if they may be sent now. If not, wait
// is how long the pacer needs, or zero if only a Release can make room.
func (w *Window) Admit(now time.Time, cost int, urgent bool) (ok bool, wait time.Duration) {
	extra := 0
	if urgent {
		extra = headroom
	}
	if 2*(w.inFlight+cost) > w.Size() {
		w.filledAt = now
	}
	if w.inFlight == 0 {
		w.pacer.rest()
	} else if w.inFlight+cost > w.Size()+extra {
		return false, 0
	}
	if wait := w.pacer.take(now, w.rate(), cost, extra); wait > 0 {
		w.filledAt = now
		return false, wait
	}
	w.inFlight += cost
	w.meter.ask(now)
	if urgent {
		w.urgentAt = now
	}
	return true, 0
}

// Release returns admitted bytes to the window.
func (w *Window) Release(cost int) { w.inFlight -= cost }

// rate is the pace in bytes per second: a little above a window per round
// trip, so that the window, not the pacer, is the limit.
func (w *Window) rate() float64 {
	if w.rtt == 0 {
		return math.Inf(1)
	}
	gain := 1.25
	if w.starting && !w.measured {
		gain = 2
	}
	return gain * w.size / w.rtt.Seconds()
}

// Sample records a round trip, of which queued was spent above the least ever
// seen to that destination.
func (w *Window) Sample(rtt, queued time.Duration) {
	if w.rtt == 0 {
		w.rtt = rtt
	}
	w.rtt += (rtt - w.rtt) / 16
	w.meter.sample(rtt)
	w.queues[w.next] = queued
	w.next = (w.next + 1) % len(w.queues)
}

// queue is the delay that all recent calls have in common. One slow server
// delays only its own; the link that the window controls delays every one.
func (w *Window) queue() time.Duration { return slices.Min(w.queues[:]) }

// queueStands uses the bounds of HyStart++ (RFC 9406).
func (w *Window) queueStands() bool {
	return w.queue() > min(max(w.rtt/8, 4*time.Millisecond), 16*time.Millisecond)
}

// Settle records the fate of a train that was asked for at sent: so many bytes
// arrived, and so many are known to be lost. Silence is neither, since a dead
// node says nothing about the link.
func (w *Window) Settle(now, sent time.Time, arrived, lost int) {
	if sent.Before(w.cutAt) {
		return
	}
	if lost > 0 && w.queueStands() {
		w.yield(now)
		return
	}
	switch w.lossFilter.add(arrived, lost) {
	case overflowing:
		factor := beta
		if w.starting && w.meter.best > 0 {
			// No queue has warned of the overshoot, which may be several times the path.
			factor = max(beta/2, min(beta, w.capacity()/w.size))
		}
		w.yielded = true
		w.cut(now, factor)
	case mistaken:
		w.size = max(w.size, w.peak)
	case ambient:
		if now.Sub(w.filledAt) <= 2*w.rtt {
			w.grow(now, float64(arrived))
		}
	}
}

// Receive records a whole reply, of so many bytes, to a call that left at sent.
//
// Until the first loss, the window is at least what the path has just been seen to
// hold, which spares the start most of its doublings. And while somebody waits for
// calls, it gives up what would only stand in a queue in front of them. It never
// gives up more than that, since the queue may be another flow's.
func (w *Window) Receive(now, sent time.Time, bytes int) {
	rate := w.meter.receive(now, sent, bytes)
	if held := min(rate*w.meter.least.Seconds(), Max); !w.yielded && held > w.size {
		w.size, w.measured = held, true
	}
	if sent.Before(w.cutAt) || now.Sub(w.urgentAt) > awaitedFor*w.rtt || !w.queueStands() {
		return
	}
	if w.size > w.capacity() {
		w.cut(now, max(beta, 1-w.queue().Seconds()/w.rtt.Seconds(), w.capacity()/w.size))
	}
}

// capacity is the most bytes that the path has been seen to hold outside its queue.
func (w *Window) capacity() float64 { return w.meter.best * (w.rtt - w.queue()).Seconds() }

// yield answers a loss behind a queue. A short queue cannot have overflowed, so it
// is only drained. After a long one the window does as TCP's does.
func (w *Window) yield(now time.Time) {
	w.yielded = true
	// A node first met behind the queue shows too little of it, so take the median.
	queues := w.queues
	slices.Sort(queues[:])
	if w.lossFilter.lossy() || 1-queues[len(queues)/2].Seconds()/w.rtt.Seconds() > shortQueueCut {
		w.cut(now, max(beta, 1-w.queue().Seconds()/w.rtt.Seconds()))
		return
	}
	w.cut(now, beta)
	w.overflow, w.peak = true, w.peak*fastConvergence
}

func (w *Window) cut(now time.Time, factor float64) {
	w.starting, w.overflow, w.cutAt, w.peak = false, false, now, w.size
	w.size = max(w.size*factor, Min)
	w.trough = w.size
}

func (w *Window) grow(now time.Time, arrived float64) {
	gain := 0.0 // per round trip, as a share of the window
	switch stands := w.queueStands(); {
	case w.starting && !stands && w.measured:
		gain = measuredGain
	case w.starting && !stands:
		gain = 1
	case w.starting:
		// The link was full a round trip ago, and the window has doubled since.
		w.cut(now, beta)
	case !w.yielded && stands:
		gain = probeGain / 2
	case !stands && (w.size > w.peak || !w.lossFilter.shallow && (!w.overflow || w.lossFilter.lossy())):
		gain = probeGain
	default:
		regain := math.Cbrt((w.peak - w.trough) / segment / cubicC)
		target := w.peak + cubicC*segment*math.Pow((now.Sub(w.cutAt)+w.rtt).Seconds()-regain, 3)
		gain = min(max(target-w.size, alpha*segment)/w.size, 0.5)
	}
	w.size = min(w.size+gain*arrived, Max)
}

// Blackout starts over after a timeout during which no destination answered.
func (w *Window) Blackout() {
	w.size, w.starting = min(w.size, Initial), true
	w.meter, w.measured = meter{}, false
}
