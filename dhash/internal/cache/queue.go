package cache

import (
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

// A queue gathers blocks into large writes, which its own goroutine makes. It
// drops blocks rather than wait, and is safe for concurrent use.
type queue struct {
	room int64         // the most that waits or is being written
	wake chan struct{} // there is a full write, or the delay is over, or the queue closed
	done chan struct{}

	mu      sync.Mutex
	delay   *time.Timer
	blocks  []keys.Block
	waiting int64 // the charge of blocks
	writing int64 // the charge of those being written
	closed  bool
}

// startQueue passes blocks to write, which may alter but not keep the slice.
func startQueue(write func([]keys.Block), room int64) *queue {
	q := &queue{room: room, wake: make(chan struct{}, 1), done: make(chan struct{})}
	q.delay = time.AfterFunc(writeDelay, q.signal)
	go q.run(write)
	return q
}

// add drops all blocks if q is nil.
func (q *queue) add(blocks []keys.Block) {
	if q == nil || len(blocks) == 0 {
		return
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return
	}
	if q.waiting == 0 {
		q.delay.Reset(writeDelay)
	}
	for _, block := range blocks {
		if q.waiting+q.writing+charge(block) <= q.room {
			q.blocks = append(q.blocks, block)
			q.waiting += charge(block)
		}
	}
	if q.waiting >= writeBytes {
		q.signal()
	}
}

func (q *queue) signal() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

func (q *queue) run(write func([]keys.Block)) {
	defer close(q.done)
	var batch []keys.Block
	for last := false; !last; {
		<-q.wake
		q.mu.Lock()
		batch, q.blocks = q.blocks, batch[:0]
		q.writing, q.waiting = q.waiting, 0
		last = q.closed
		q.mu.Unlock()

		if len(batch) > 0 {
			write(batch)
			clear(batch)
		}

		q.mu.Lock()
		q.writing = 0
		q.mu.Unlock()
	}
}

// close returns once everything added before it has been written. It reports
// whether q was open.
func (q *queue) close() bool {
	q.mu.Lock()
	open := !q.closed
	q.closed = true
	q.delay.Stop()
	q.mu.Unlock()
	q.signal()
	<-q.done
	return open
}
