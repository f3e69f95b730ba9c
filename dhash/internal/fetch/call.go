package fetch

import (
	"math/bits"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/rebuild"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
)

// Bounds on one call, in blocks and in bytes of fragments, chosen so that its reply always fits a message.
const (
	maxWants  = 512
	maxBudget = net.MaxMessage - maxWants*holder.AnswerOverhead
)

// A call is one request to one holder, for fragments of many blocks. Calls are
// pooled: none may be used after its last release. Fetcher.mu guards settled,
// promote and users.
type call struct {
	holder.Get
	source  *source
	slots   []slot // one for each want
	settled bool   // ended or late: nothing counts on its answer any more

	promote chan struct{} // nil once somebody waits for the call

	reply wire.Buffer
	users int // perform, and each fetch whose pieces may lie in reply
}

// spareCalls are empty, but have room for wants and slots.
var spareCalls = sync.Pool{New: func() any { return new(call) }}

func newCall(s *source, priority net.Priority) *call {
	c := spareCalls.Get().(*call)
	c.source, c.Priority, c.Room, c.users = s, priority, &c.reply, 1
	if priority == net.Background {
		c.promote = make(chan struct{})
		c.Promote = c.promote
	}
	return c
}

// hurry tells the transport that somebody has come to wait for c.
func (c *call) hurry() {
	if c.promote != nil {
		close(c.promote)
		c.promote = nil
	}
}

// release ends one use of c. The last frees it for another call.
func (c *call) release() {
	c.users--
	if c.users > 0 {
		return
	}
	c.reply.Release()
	clear(c.slots)
	*c = call{Get: holder.Get{Wants: c.Wants[:0]}, slots: c.slots[:0]}
	spareCalls.Put(c)
}

// A slot ties one want of a call to the fetch that needs its answer.
type slot struct {
	fetch    *fetch
	position int     // of the holder among the fetch's candidates
	credit   float64 // what the call added to fetch.expected
}

// perform makes a call and rebuilds the blocks that it completes.
//
// A late call is not cancelled when others have made up for it, because its
// answer is how a holder that was only slow comes back into use.
func (f *Fetcher) perform(c *call) {
	c.Late = func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.settle(c)
		for _, s := range c.slots {
			f.wake(s.fetch)
		}
		f.schedule()
	}
	answers, err := f.client.Get(f.ctx, c.source.node, c.Get)

	f.mu.Lock()
	f.settle(c)
	var jobs []*job
	for i, s := range c.slots {
		b := s.fetch
		b.calls--
		b.candidates[s.position].call = nil
		switch {
		case b.finished:
			continue
		case err != nil:
			b.candidates[s.position].state, b.cause = failed, err
		default:
			f.updateEstimates(c.source, c.Wants[i], answers[i])
			b.addAnswer(s.position, c.Wants[i], answers[i])
			b.replies = append(b.replies, c)
			c.users++
		}
		jobs = f.followUp(b, jobs)
	}
	c.release()
	f.schedule()
	f.mu.Unlock()
	f.decodeAll(jobs)
}

func (f *Fetcher) decodeAll(jobs []*job) {
	for len(jobs) > 0 {
		jobs = f.decode(jobs)
	}
}

// settle stops counting on c, because it has ended or is late.
func (f *Fetcher) settle(c *call) {
	if c.settled {
		return
	}
	c.settled = true
	f.inFlight -= c.Expect
	c.source.load -= c.Expect
	for _, s := range c.slots {
		s.fetch.expected -= s.credit
	}
}

// updateEstimates folds an answer into two moving averages. Their weights are choices.
func (f *Fetcher) updateEstimates(s *source, want holder.Want, a holder.Answer) {
	had := min(bits.OnesCount64(a.Held), int(want.Count))
	s.hitRate += (float64(had)/float64(want.Count) - s.hitRate) / 32
	if a.Held != 0 {
		f.meanFragment += (float64(min(erasure.FragmentSize(a.Size), fullFragment)+8) - f.meanFragment) / 64
	}
}

// A job is a try at rebuilding a block, made outside the lock.
type job struct {
	fetch   *fetch
	pieces  []rebuild.Piece
	suspect bool

	block   keys.Block
	corrupt []int // positions among the candidates
	ok      bool
}

// followUp follows up news of b, by adding a job or by having more asked for.
func (f *Fetcher) followUp(b *fetch, jobs []*job) []*job {
	if b.decodable() {
		b.busy, b.tried = true, len(b.pieces)
		return append(jobs, &job{fetch: b, pieces: b.pieces, suspect: b.suspect})
	}
	if b.calls == 0 || b.shortfall() > negligible {
		f.wake(b)
	}
	return jobs
}

// decode does jobs, and returns those that must follow.
func (f *Fetcher) decode(jobs []*job) (next []*job) {
	blocks := make([]keys.Block, 0, len(jobs))
	for _, j := range jobs {
		if j.suspect {
			j.block, j.ok = rebuild.Search(j.fetch.key, j.pieces)
			for _, p := range j.pieces {
				if j.ok && !p.Fits(j.block) {
					j.corrupt = append(j.corrupt, p.Holder)
				}
			}
		} else {
			j.block, j.ok = rebuild.First(j.fetch.key, j.pieces)
		}
		if j.ok {
			blocks = append(blocks, j.block)
		}
	}
	f.keep(blocks)

	f.mu.Lock()
	defer f.mu.Unlock()
	for _, j := range jobs {
		b := j.fetch
		b.busy = false
		switch {
		case j.ok:
			for _, position := range j.corrupt {
				b.candidates[position].corruptAt = time.Now()
			}
			f.finish(b, j.block, nil)
		case !b.suspect:
			// The pieces at hand may be all there are, and are searched too.
			b.suspect, b.tried = true, 0
			fallthrough
		default:
			next = f.followUp(b, next)
		}
	}
	f.schedule()
	return next
}
