package window

import (
	"math"
	"testing"
	"time"
)

const baseRTT = 100 * time.Millisecond

// A path drives a window with made-up round trips and a clock of its own.
type path struct {
	*Window
	now time.Time
}

// newPath returns a window that has left slow start at the given size.
func newPath(size float64) *path {
	p := &path{New(), time.Unix(1e9, 0)}
	p.size, p.starting = size, false
	p.setQueue(0)
	return p
}

// setQueue makes all recent calls wait this long at the bottleneck.
func (p *path) setQueue(queued time.Duration) {
	for range 200 {
		p.Sample(baseRTT+queued, queued)
	}
}

// round fills the window and settles it a round trip later.
func (p *path) round(arrived, lost int) {
	sent := p.now.Add(time.Millisecond)
	p.filledAt, p.now = sent, sent.Add(p.rtt)
	p.Settle(p.now, sent, arrived, lost)
}

func (p *path) wantSize(t *testing.T, want float64) {
	t.Helper()
	if math.Abs(float64(p.Size())-want) > want/1000 {
		t.Fatalf("the window is %d bytes, want %.0f", p.Size(), want)
	}
}

func TestFullWindowAdmitsOnlyUrgentCallsUntilARelease(t *testing.T) {
	w, now := New(), time.Unix(1e9, 0)
	admit := func(cost int, urgent, want bool) {
		t.Helper()
		if ok, wait := w.Admit(now, cost, urgent); ok != want || wait != 0 {
			t.Fatalf("Admit(%d, urgent %v) = %v, %v; want %v at once", cost, urgent, ok, wait, want)
		}
	}
	admit(Initial, false, true)
	admit(1, false, false)
	admit(headroom, true, true)
	admit(1, true, false)
	w.Release(Initial)
	admit(1, false, true)
}

func TestIdleWindowAdmitsACallOfAnySize(t *testing.T) {
	p := newPath(Min)
	if ok, _ := p.Admit(p.now, Max, false); !ok {
		t.Fatal("a call larger than the window would never be sent")
	}
}

func TestPacerSaysHowLongToWait(t *testing.T) {
	p := newPath(1 << 20)
	p.Admit(p.now, 2*Initial, false)
	ok, wait := p.Admit(p.now, segment, false)
	if ok || wait <= 0 || wait > baseRTT/4 {
		t.Fatalf("after a quarter of the window at once, Admit = %v, %v", ok, wait)
	}
	if ok, _ := p.Admit(p.now.Add(wait+time.Microsecond), segment, false); !ok {
		t.Fatal("the call is still held back after its wait")
	}
}

func TestSlowStartDoublesUntilAQueueStands(t *testing.T) {
	p := newPath(Initial)
	p.starting = true
	p.round(p.Size(), 0)
	p.wantSize(t, 2*Initial)
	p.setQueue(baseRTT / 2)
	p.round(p.Size(), 0)
	p.wantSize(t, 2*Initial*beta)
}

func TestUnusedWindowDoesNotGrow(t *testing.T) {
	p := newPath(Initial)
	p.Settle(p.now.Add(baseRTT), p.now, 10*segment, 0)
	p.wantSize(t, Initial)
}

func TestLossBehindALongQueueCutsOncePerRoundTrip(t *testing.T) {
	p := newPath(1 << 20)
	p.setQueue(baseRTT)
	sent := p.now
	p.round(0, segment)
	p.Settle(p.now, sent, 0, segment)
	p.wantSize(t, beta*(1<<20))
}

func TestLossBehindAShortQueueOnlyDrainsIt(t *testing.T) {
	p := newPath(1 << 20)
	p.setQueue(baseRTT / 5)
	p.round(0, segment)
	p.wantSize(t, (1<<20)*5.0/6)
}

func TestOneSlowServerIsNoQueue(t *testing.T) {
	p := newPath(1 << 20)
	p.Sample(2*baseRTT, baseRTT)
	p.round(0, segment)
	p.wantSize(t, 1<<20)
}

func TestLightRandomLossDoesNotStopGrowth(t *testing.T) {
	p := newPath(1 << 20)
	for range 40 {
		p.round(p.Size()*98/100, p.Size()*2/100)
	}
	p.wantSize(t, Max)
}

func TestCutStandsOnlyIfItEndsTheLoss(t *testing.T) {
	for name, c := range map[string]struct {
		lostAfter int
		undone    bool
	}{"shallow buffer": {0, false}, "lossy medium": {span / 10, true}} {
		t.Run(name, func(t *testing.T) {
			p := newPath(1 << 20)
			p.round(span, span/10)
			p.wantSize(t, beta*(1<<20))
			p.round(span, c.lostAfter)
			if undone := p.Size() >= 1<<20; undone != c.undone {
				t.Fatalf("the window is %d bytes; want the cut undone: %v", p.Size(), c.undone)
			}
		})
	}
}

func TestHeavyLossEndsAtTheLeastWindow(t *testing.T) {
	p := newPath(Max)
	for range 40 {
		p.round(span/2, span/2)
	}
	p.wantSize(t, Min)
}

func TestBlackoutReturnsToSlowStart(t *testing.T) {
	p := newPath(Max)
	p.Blackout()
	p.round(p.Size(), 0)
	p.wantSize(t, 2*Initial)
}

func TestStartLeapsOnlyToWhatThePathWasSeenToHold(t *testing.T) {
	for name, c := range map[string]struct {
		transfer time.Duration // of the initial window
		want     float64
	}{
		"slow path":    {2 * baseRTT, Initial},
		"fast path":    {baseRTT / 4, 4 * Initial},
		"all too fast": {0, maxLeap * Initial},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPath(Initial)
			p.Admit(p.now, Initial, false)
			p.Receive(p.now.Add(baseRTT+c.transfer), p.now, Initial)
			p.wantSize(t, c.want)
		})
	}
}

func TestReaderDrainsItsOwnQueueButYieldsToNoOtherFlow(t *testing.T) {
	p := newPath(Initial)
	p.Admit(p.now, Initial, false)
	p.Receive(p.now.Add(baseRTT+baseRTT/4), p.now, Initial)
	p.Release(Initial)
	p.size = 8 * Initial
	p.setQueue(baseRTT)
	for range 20 {
		p.now = p.now.Add(time.Second)
		p.Admit(p.now, segment, true)
		p.Receive(p.now.Add(p.rtt), p.now, segment)
		p.Release(segment)
	}
	p.wantSize(t, 4*Initial)
}
