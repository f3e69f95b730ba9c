package fs_test

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/keys"
)

const (
	roundTrip = 80 * time.Millisecond
	byteTime  = 80 * time.Nanosecond // 100 Mbit/s
)

// A link is a Source that brings each block of a store once over a long, narrow
// path, in virtual time. As the ring does, it puts waiting reads first and drops
// the prefetches that were cancelled before their turn.
type link struct {
	store *store
	wake  chan struct{}

	mu           sync.Mutex
	arrivals     map[keys.Hash]*arrival
	urgent, idle []request
	bytes        int
}

type arrival struct {
	sent bool
	done chan struct{}
}

type request struct {
	key keys.Hash
	ctx context.Context
}

// far runs test on a cold view of s over a link.
func (s *store) far(t *testing.T, test func(*testing.T, *fs.FS, *link)) {
	bubble.Test(t, func(t *testing.T) {
		l := &link{store: s, wake: make(chan struct{}, 1), arrivals: map[keys.Hash]*arrival{}}
		var sender sync.WaitGroup
		sender.Go(func() { l.send(t.Context()) })
		t.Cleanup(sender.Wait)
		fsys := fs.New(l, s.root, fs.Options{})
		defer fsys.Close()
		test(t, fsys, l)
	})
}

func (l *link) send(ctx context.Context) {
	for ctx.Err() == nil {
		if busy := l.sendNext(); busy > 0 {
			time.Sleep(busy)
			continue
		}
		select {
		case <-l.wake:
		case <-ctx.Done():
		}
	}
}

// sendNext sends a block, if one is wanted, and returns how long that takes.
func (l *link) sendNext() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, queue := range []*[]request{&l.urgent, &l.idle} {
		for len(*queue) > 0 {
			r := (*queue)[0]
			*queue = (*queue)[1:]
			if a := l.arrivals[r.key]; !a.sent && r.ctx.Err() == nil {
				size := len(l.store.block(r.key).Bytes())
				busy := time.Duration(size) * byteTime
				a.sent, l.bytes = true, l.bytes+size
				time.AfterFunc(busy+roundTrip, func() { close(a.done) })
				return busy
			}
		}
	}
	return 0
}

func (l *link) bring(ctx context.Context, queue *[]request, wanted []keys.Hash) error {
	awaited := make([]*arrival, len(wanted))
	l.mu.Lock()
	for i, key := range wanted {
		if l.arrivals[key] == nil {
			l.arrivals[key] = &arrival{done: make(chan struct{})}
		}
		awaited[i], *queue = l.arrivals[key], append(*queue, request{key, ctx})
	}
	l.mu.Unlock()
	select {
	case l.wake <- struct{}{}:
	default:
	}
	for _, a := range awaited {
		select {
		case <-a.done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (l *link) GetBlocks(ctx context.Context, wanted []keys.Hash) ([]keys.Block, error) {
	if err := l.bring(ctx, &l.urgent, wanted); err != nil {
		return nil, err
	}
	return l.store.GetBlocks(ctx, wanted)
}

func (l *link) PrefetchBlocks(ctx context.Context, wanted []keys.Hash) error {
	return l.bring(ctx, &l.idle, wanted)
}

// settle lets all prefetching end, and returns the bytes carried so far.
func (l *link) settle() int {
	time.Sleep(time.Minute)
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.bytes
}

// stalls runs work and returns how many round trips it took beyond the time
// that the link was busy for.
func (l *link) stalls(work func()) float64 {
	before, start := l.settle(), time.Now()
	work()
	took := time.Since(start)
	l.mu.Lock()
	defer l.mu.Unlock()
	return float64(took-time.Duration(l.bytes-before)*byteTime) / float64(roundTrip)
}
