package prefetch

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// A guesser fetches for readers that follow no order, as a starting program does.
// It ranks what its model expects, and gives the link the best of that only as
// the link empties, so that a new and better guess never queues behind old ones.
//
// Readers and fetches post their news to it. One goroutine at a time takes the
// news and plans, so that no reader waits for that.
type guesser struct {
	// Guarded by the Prefetcher's mutex.
	news      []func()
	planning  bool
	keepalive *keepalive

	loadedAt atomic.Int64 // when an ELF file was last loaded from afar, in Unix nanoseconds

	// Only the planning goroutine uses these.
	model    *model
	lastRead time.Time
	pace     pace
	credit   int64 // bytes that may still be guessed
	flying   int64 // bytes being fetched
	examines int   // files being examined
	ranked   []guess
}

// post has the guesser run news and then plan. The caller holds p.mu.
func (p *Prefetcher) post(news func()) {
	g := &p.guesser
	g.news = append(g.news, news)
	if !g.planning {
		g.planning = true
		p.spawn(p.plan)
	}
}

// observe is post for news of a reader, which is dropped if the guesser lags.
func (p *Prefetcher) observe(news func()) {
	g := &p.guesser
	if !g.keepalive.alive() {
		g.keepalive = p.newKeepalive()
	}
	g.keepalive.renew()
	if len(g.news) < maxNews {
		p.post(news)
	}
}

// report is post for a fetch, which does not hold p.mu.
func (p *Prefetcher) report(news func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.post(news)
}

// plan takes news and starts fetches, until there is no more news.
func (p *Prefetcher) plan() {
	g := &p.guesser
	for {
		p.mu.Lock()
		news, ctx, walking := g.news, g.keepalive.ctx, p.sweeping()
		g.news, g.planning = nil, len(news) > 0
		p.mu.Unlock()
		if len(news) == 0 {
			return
		}
		for _, apply := range news {
			apply()
		}
		if g.model != nil && g.pace.delay > 0 && !walking && ctx.Err() == nil {
			p.feed(ctx)
		}
		select {
		case <-time.After(planPause):
		case <-p.life.Done():
		}
	}
}

// read tells the model of a read, and earns credit for it.
func (g *guesser) read(n *inode.Node, off, length int64, now time.Time) {
	root := n
	for root.Parent != nil {
		root = root.Parent
	}
	other := g.model != nil && g.model.root.node.Entry != root.Entry
	if other && now.Sub(g.lastRead) < walkPause {
		return // two versions are being read, and the model keeps to one
	}
	if g.model == nil || other || g.model.bytes > 2*maxModelBytes {
		g.model, g.credit = newModel(root), guessStart
	}
	m := g.model
	g.lastRead = now
	f := m.file(m.folder(n.Parent), n.Entry)
	if !f.opened {
		m.open(f)
	}
	f.lastRead = m.opens
	m.activate(f)
	earned := length
	if used := f.noteRead(off, length); used > 0 {
		earned = guessGain*used + hitCredit
	}
	g.credit = min(g.credit+earned, maxCredit)
	g.noticeProgram(f)
}

// noticeProgram takes an ELF file that is not read in order for one being loaded.
func (g *guesser) noticeProgram(f *file) {
	if f.image == nil || f.jumps == 0 {
		return
	}
	if g.pace.delay >= farDelay {
		g.loadedAt.Store(time.Now().UnixNano())
	}
	if !g.model.program {
		g.model.program = true
		g.credit += programStart
	}
}

// feed starts as many of the best guesses as the link and the credit have room for.
func (p *Prefetcher) feed(ctx context.Context) {
	g := &p.guesser
	m := g.model
	for _, f := range m.active {
		if m.program || f.opened && f.jumps > 0 {
			p.examine(ctx, f, f.foretold)
		}
		if m.program && f.foretold == 1 && (f.executable || f.jumps > 0) {
			p.fetchIndex(ctx, f)
		}
	}
	if g.credit <= 0 || !m.program && m.opens < firstOpens {
		return
	}
	g.ranked = m.rank(g.pace.leastWorth(), g.flying <= g.pace.window*3/4, g.ranked)
	// Each batch is reported as a whole, so the quick do not share one with the slow.
	var dirs, direct, indexed batch
	for _, next := range g.ranked {
		if g.credit <= 0 || g.flying >= 2*g.pace.window {
			break
		}
		if g.flying >= g.pace.window && !next.sure || !next.claim() {
			continue
		}
		b := &direct
		switch {
		case next.isIndexed():
			b = &indexed
		case next.file == nil:
			b = &dirs
		}
		if next.file != nil && !next.probe {
			p.examine(ctx, next.file, next.chance)
		}
		g.credit -= next.bytes + requestBytes
		g.flying += next.bytes + requestBytes
		b.guesses, b.bytes = append(b.guesses, next), b.bytes+next.bytes+requestBytes
		if b.bytes >= guessBatch {
			p.launch(ctx, b)
		}
	}
	for _, b := range []*batch{&dirs, &indexed, &direct} {
		p.launch(ctx, b)
	}
}

// A batch is guesses that are fetched together.
type batch struct {
	guesses []guess
	bytes   int64
}

// launch starts fetching b, and empties it. The fetch uses only those fields of
// files and folders that never change.
func (p *Prefetcher) launch(ctx context.Context, b *batch) {
	g := &p.guesser
	m, guesses, bytes := g.model, b.guesses, b.bytes
	*b = batch{}
	if len(guesses) == 0 {
		return
	}
	direct := !slices.ContainsFunc(guesses, guess.isIndexed)
	p.jobs.Go(func() {
		start := time.Now()
		err := p.reader.Prefetch(ctx, p.spansOf(ctx, guesses)...)
		took := time.Since(start)
		for _, done := range guesses {
			dir := done.folder
			if dir == nil {
				continue
			}
			var entries []merkle.Entry
			if err == nil {
				entries = slices.Collect(p.entries(ctx, dir.node, dir.node))
			}
			p.report(func() { m.list(dir, entries) })
		}
		p.report(func() {
			if !direct {
				took /= 2
			}
			g.pace.delivered(bytes, took, g.flying >= g.pace.window/2)
			g.flying -= bytes
		})
	})
}

func (p *Prefetcher) spansOf(ctx context.Context, guesses []guess) (spans []merkle.Span) {
	for _, g := range guesses {
		if g.file == nil {
			spans = append(spans, merkle.Span{Entry: g.folder.node.Entry, Length: maxListed})
		} else if e, err := p.reader.Lookup(ctx, g.file.folder.node.Entry, g.file.name); err == nil {
			spans = append(spans, merkle.Span{Entry: e, Offset: int64(g.chunk) * chunkBytes, Length: g.bytes})
		}
	}
	return spans
}

// fetchIndex fetches the index of a large file, once, so that a read anywhere in it
// takes one round trip.
func (p *Prefetcher) fetchIndex(ctx context.Context, f *file) {
	g := &p.guesser
	if f.indexed || f.size <= indexStride || g.credit <= 0 {
		return
	}
	f.indexed = true
	size := min(f.size, maxIndexed)
	g.credit -= size / indexStride * 2 * merkle.BlockSize
	p.jobs.Go(func() {
		if e, err := p.reader.Lookup(ctx, f.folder.node.Entry, f.name); err == nil {
			_ = p.reader.Prefetch(ctx, indexProbes(e, 0, size)...)
		}
	})
}

// examine finds out, once, whether f is an ELF file, and if so which parts of it
// are loaded and which libraries it needs.
func (p *Prefetcher) examine(ctx context.Context, f *file, chance float64) {
	g := &p.guesser
	if !f.executable || f.examined || g.examines == maxExamines || g.credit <= 0 {
		return
	}
	f.examined = true
	g.examines++
	g.credit -= examineBytes
	m, usual := g.model, slices.Clone(g.model.libDirs)
	p.jobs.Go(func() {
		defer p.report(func() { g.examines-- })
		e, err := p.reader.Lookup(ctx, f.folder.node.Entry, f.name)
		if err != nil {
			return
		}
		contents := fileReader{ctx, p.reader, e}
		image := parseImage(readSome(contents, 0, elfHeadBytes))
		if image == nil {
			return
		}
		p.report(func() {
			f.image = image
			g.noticeProgram(f)
		})
		linkage := image.readLinkage(contents)
		libraries := findLibraries(ctx, p.reader, f.folder.node, linkage, usual)
		p.report(func() {
			f.tables = linkage.tables
			m.link(f, libraries, chance)
		})
	})
}
