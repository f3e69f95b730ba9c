package profile

import (
	"context"

	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/merkle"
)

// A player carries out a plan. Its fields are guarded by the mount's lock.
type player struct {
	ctx   context.Context
	mount *Mount
	paths *resolver
	plan  *plan

	targets map[int]*target // of the steps that are being found, until they are fetched
	queue   []*target       // to be fetched, in order
	partial []*target       // changed files of which only the recorded ranges are fetched
	sending bool            // whether a goroutine is emptying queue
}

// A target is the bytes of one step, which are known once found is closed.
type target struct {
	step  int
	span  merkle.Span // empty if there is nothing to fetch
	found chan struct{}
}

func newPlayer(ctx context.Context, m *Mount, paths *resolver, steps trace.Trace) *player {
	return &player{ctx: ctx, mount: m, paths: paths, plan: newPlan(steps), targets: map[int]*target{}}
}

// advance starts what the plan has due.
func (p *player) advance() {
	p.complete()
	resolve, fetch := p.plan.due()
	for _, i := range resolve {
		t := &target{step: i, found: make(chan struct{})}
		p.targets[i] = t
		p.mount.jobs.Go(func() {
			defer close(t.found)
			t.span = p.paths.span(p.ctx, p.plan.steps[i])
		})
	}
	for _, i := range fetch {
		p.queue = append(p.queue, p.targets[i])
		delete(p.targets, i)
	}
	if len(p.queue) > 0 && !p.sending {
		p.sending = true
		p.mount.jobs.Go(p.send)
	}
}

// take returns the queue, and if that is empty, notes that nobody is emptying it.
func (p *player) take() []*target {
	p.mount.mu.Lock()
	defer p.mount.mu.Unlock()
	queue := p.queue
	p.queue, p.sending = nil, len(queue) > 0
	return queue
}

// widen makes t all of its file if that has changed, or has the rest wait for credit.
func (p *player) widen(t *target) {
	p.mount.mu.Lock()
	defer p.mount.mu.Unlock()
	size := t.span.Entry.Size
	if !p.plan.wantsWhole(t.step, size) {
		return
	}
	if p.plan.claimWhole(t.step, size) {
		t.span.Length = size
		return
	}
	p.partial = append(p.partial, t)
}

// complete fetches the rest of as many changed files as the plan now has credit for.
func (p *player) complete() {
	var spans []merkle.Span
	for len(p.partial) > 0 {
		step, entry := p.partial[0].step, p.partial[0].span.Entry
		if !p.plan.claimWhole(step, entry.Size) {
			break
		}
		spans, p.partial = append(spans, merkle.Span{Entry: entry, Length: entry.Size}), p.partial[1:]
	}
	if len(spans) > 0 {
		p.mount.jobs.Go(func() { _ = p.paths.reader.Prefetch(p.ctx, spans...) })
	}
}

// send fetches the queue in batches, in order, without waiting for any to arrive.
func (p *player) send() {
	var (
		batch []merkle.Span
		bytes int64
	)
	flush := func() {
		if spans := batch; len(spans) > 0 {
			p.mount.jobs.Go(func() { _ = p.paths.reader.Prefetch(p.ctx, spans...) })
		}
		batch, bytes = nil, 0
	}
	for queue := p.take(); len(queue) > 0; queue = p.take() {
		for _, t := range queue {
			select {
			case <-t.found:
			default:
				flush()
				<-t.found
			}
			if t.span.Length > 0 {
				p.widen(t)
				batch, bytes = append(batch, t.span), bytes+t.span.Length
			}
			if bytes >= batchBytes {
				flush()
			}
		}
		flush()
	}
}
