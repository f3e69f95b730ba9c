package net

import (
	"sync"
	"time"
)

// An offload decides whether a train goes to the socket whole. Some systems take
// a train and then spoil every packet of it: Linux miscounts their checksums when
// it translates addresses for a device with no offload, such as a VPN's.
type offload struct {
	mu          sync.Mutex
	fresh, lost int // trains since the last verdict
	offUntil    time.Time
}

// allows counts a train of several packets. A repair never goes whole, so a call
// gets through even before the fault has been noticed.
func (o *offload) allows(repair, wholeMessage bool) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if repair {
		if wholeMessage {
			o.lost++
		}
		return false
	}
	o.fresh++
	if o.fresh == offloadSample {
		if o.lost >= offloadSample*3/4 {
			o.offUntil = time.Now().Add(offloadPause)
		}
		o.fresh, o.lost = 0, 0
	}
	return !time.Now().Before(o.offUntil)
}
