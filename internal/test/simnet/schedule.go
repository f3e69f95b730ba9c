package simnet

import "time"

// A schedule is the packets under way in order of their next event, with one
// timer for the earliest. The heap is written out because container/heap would
// allocate for every event.
type schedule struct {
	heap  []event
	added uint64

	wake  func()
	timer *time.Timer
	armed bool
	alarm time.Duration // when the timer fires, if armed
}

type event struct {
	at     time.Duration
	order  uint64 // breaks ties, which keeps the packets of a pair in order
	packet *packet
}

func (e event) before(other event) bool {
	return e.at < other.at || e.at == other.at && e.order < other.order
}

func (s *schedule) add(at time.Duration, p *packet) {
	s.added++
	e := event{at, s.added, p}
	s.heap = append(s.heap, e)
	i := len(s.heap) - 1
	for parent := (i - 1) / 2; i > 0 && e.before(s.heap[parent]); i, parent = parent, (parent-1)/2 {
		s.heap[i] = s.heap[parent]
	}
	s.heap[i] = e
}

func (s *schedule) due(now time.Duration) bool { return len(s.heap) > 0 && s.heap[0].at <= now }

// next removes the earliest event.
func (s *schedule) next() (time.Duration, *packet) {
	size := len(s.heap) - 1
	first, last := s.heap[0], s.heap[size]
	i := 0
	for child := 1; child < size; i, child = child, 2*child+1 {
		if child+1 < size && s.heap[child+1].before(s.heap[child]) {
			child++
		}
		if last.before(s.heap[child]) {
			break
		}
		s.heap[i] = s.heap[child]
	}
	s.heap[i] = last
	s.heap[size] = event{}
	s.heap = s.heap[:size]
	return first.at, first.packet
}

// arm makes sure that wake is called no later than the earliest event.
func (s *schedule) arm(now time.Duration) {
	if len(s.heap) == 0 || s.armed && s.alarm <= s.heap[0].at {
		return
	}
	s.armed, s.alarm = true, s.heap[0].at
	if s.timer == nil {
		s.timer = time.AfterFunc(s.alarm-now, s.wake)
	} else {
		s.timer.Reset(s.alarm - now)
	}
}

func (s *schedule) stop() {
	s.heap = nil
	if s.timer != nil {
		s.timer.Stop()
	}
}
