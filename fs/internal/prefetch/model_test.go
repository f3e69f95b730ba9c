package prefetch

import (
	"testing"
	"time"
)

func TestKindsIgnoreVersionNumbers(t *testing.T) {
	for name, want := range map[string]string{
		"README": "", "python3.12": "", "libz.so.1.3": "so", "libblas-r0.3.34.so": "so",
		"a.b.min.js": "min.js", "os.cpython-312.pyc": "cpython-312.pyc", "odd..": "",
	} {
		if got := kindOf(name); got != want {
			t.Errorf("%s is of kind %q, want %q", name, got, want)
		}
	}
}

func TestShortAndLongWaitsDoNotHideTheDelay(t *testing.T) {
	const delay = 80 * time.Millisecond
	var p pace
	for range 50 {
		for _, wait := range []time.Duration{delay, delay / 40, delay / 20, delay / 10, 2 * delay} {
			p.waited(wait)
		}
	}
	if p.delay != delay {
		t.Errorf("got %v, want %v", p.delay, delay)
	}
}

func TestANearOrNarrowLinkGetsFewerGuesses(t *testing.T) {
	var far, near, narrow pace
	far.waited(80 * time.Millisecond)
	near.waited(2 * time.Millisecond)
	narrow.waited(80 * time.Millisecond)
	for range 20 {
		narrow.delivered(guessBatch, time.Second, true)
	}
	if near.leastWorth() < 10*far.leastWorth() || narrow.leastWorth() < 2*far.leastWorth() {
		t.Errorf("least worth: far %g, near %g, narrow %g", far.leastWorth(), near.leastWorth(), narrow.leastWorth())
	}
}
