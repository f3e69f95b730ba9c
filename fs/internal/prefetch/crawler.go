package prefetch

import (
	"context"
	"slices"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// A crawler fetches directories ahead of a walk. Each level of a tree costs a
// round trip, so it fetches batches of them from many branches at once.
type crawler struct {
	budget
	keepalive *keepalive
	scope     *inode.Node
	start     *inode.Node   // where the walk was when the crawler began
	frontier  []*inode.Node // directories not yet fetched, the most urgent last
	marks     marks         // of the directories fetched; listed once the walk has come
	batches   int
}

const listed = 0

func listCost(dir *inode.Node) int64 { return dirCost + min(dir.Size, listChunk) }

func subdirs(dir *inode.Node) int { return int(dir.Links) - 2 }

// walking records that a walk of scope has come to dir.
func (p *Prefetcher) walking(scope, dir *inode.Node) {
	s := p.crawler
	if s == nil || !s.serves(dir) {
		if s != nil {
			s.keepalive.end()
		}
		s = &crawler{
			budget: budget{gain: crawlGain, credit: crawlFirst}, keepalive: p.newKeepalive(),
			scope: scope, start: dir, frontier: []*inode.Node{scope},
		}
		p.crawler = s
	}
	if mark, fetched := s.marks.get(dir.Number); !fetched {
		// The walk has outrun the crawler, which has spent its credit on breadth.
		s.credit = max(s.credit+crawlGain*listCost(dir), crawlStart)
	} else if mark != listed {
		s.use(listCost(dir), s.passed+listCost(dir))
	}
	s.marks.set(dir.Number, listed)
	s.keepalive.renew()
	p.dispatch(s)
}

// serves reports whether s has fetched dir or may yet.
func (s *crawler) serves(dir *inode.Node) bool {
	_, fetched := s.marks.get(dir.Number)
	return s.keepalive.alive() && (fetched || s.batches+len(s.frontier) > 0 && s.scope.Contains(dir))
}

// urgency orders directories as the walk will need them, the first greatest.
// Those that it had passed come last, in case it follows an order of its own.
func (s *crawler) urgency(a, b *inode.Node) int {
	switch pastA, pastB := s.passedOver(a), s.passedOver(b); {
	case pastA == pastB:
		return inode.Compare(b, a)
	case pastA:
		return -1
	default:
		return +1
	}
}

func (s *crawler) passedOver(dir *inode.Node) bool {
	return inode.Compare(dir, s.start) < 0 && !dir.Contains(s.start)
}

// discover adds the subdirectories of one directory, in order, to the frontier.
func (s *crawler) discover(dirs []*inode.Node) {
	// Each of the two groups is contiguous in the frontier's order.
	split := 0
	for split < len(dirs) && s.passedOver(dirs[split]) {
		split++
	}
	for _, group := range [][]*inode.Node{dirs[:split], dirs[split:]} {
		if len(group) > 0 {
			slices.Reverse(group)
			at, _ := slices.BinarySearchFunc(s.frontier, group[0], s.urgency)
			s.frontier = slices.Insert(s.frontier, at, group...)
		}
	}
	s.frontier = slices.Delete(s.frontier, 0, max(0, len(s.frontier)-maxFrontier))
}

// next takes from the frontier what the budget allows, up to a batch.
func (s *crawler) next() (dirs []*inode.Node) {
	for len(dirs) < batchDirs && len(s.frontier) > 0 && s.open(crawlAhead) {
		last := len(s.frontier) - 1
		dir := s.frontier[last]
		s.frontier = s.frontier[:last]
		if _, walked := s.marks.get(dir.Number); !walked {
			s.marks.set(dir.Number, s.spend(listCost(dir)))
		}
		dirs = append(dirs, dir)
	}
	return dirs
}

// dispatch starts batches while there is work and credit.
func (p *Prefetcher) dispatch(s *crawler) {
	for s.batches < maxDirBatches && s.keepalive.alive() {
		dirs := s.next()
		if len(dirs) == 0 {
			return
		}
		// A large directory may need an index block first, which would hold up
		// the way down through the small ones.
		large := slices.DeleteFunc(slices.Clone(dirs), func(d *inode.Node) bool { return d.Size <= smallDir })
		small := slices.DeleteFunc(dirs, func(d *inode.Node) bool { return d.Size > smallDir })
		for _, batch := range [][]*inode.Node{small, large} {
			if len(batch) > 0 {
				s.batches++
				p.spawn(func() { p.crawl(s, batch) })
			}
		}
	}
}

// crawl fetches dirs and adds their subdirectories to the frontier.
func (p *Prefetcher) crawl(s *crawler, dirs []*inode.Node) {
	var found [][]*inode.Node
	if p.fetchDirs(s.keepalive.ctx, dirs) == nil {
		for _, dir := range dirs {
			found = append(found, p.findSubdirs(s.keepalive.ctx, dir, s.start, maxFrontier))
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, children := range found {
		s.discover(children)
	}
	s.batches--
	p.dispatch(s)
}

// fetchFirstSubdirs fetches the first subdirectories of dir: enough for a person who is
// about to enter one, or for the first steps of a walk.
func (p *Prefetcher) fetchFirstSubdirs(dir *inode.Node) {
	if subdirs(dir) == 0 || dir.Size > listChunk {
		return
	}
	p.tryBatch(func() {
		keepalive := p.newKeepalive()
		defer keepalive.end()
		dirs := p.findSubdirs(keepalive.ctx, dir, dir, firstSubdirs)
		_ = p.fetchDirs(keepalive.ctx, slices.DeleteFunc(dirs, func(d *inode.Node) bool { return d.Size > firstSubdirSize }))
	})
}

func (p *Prefetcher) fetchDirs(ctx context.Context, dirs []*inode.Node) error {
	entries := make([]merkle.Entry, len(dirs))
	for i, dir := range dirs {
		entries[i] = dir.Entry
	}
	return p.reader.PrefetchDirs(ctx, entries...)
}

// findSubdirs returns at most limit subdirectories of dir. It gives up after a
// long run of other entries.
func (p *Prefetcher) findSubdirs(ctx context.Context, dir, reader *inode.Node, limit int) (found []*inode.Node) {
	limit = min(limit, subdirs(dir))
	if limit == 0 {
		return nil
	}
	others := 0
	for e := range p.entries(ctx, dir, reader) {
		others++
		if e.IsDir() {
			found, others = append(found, dir.Child(e)), 0
		}
		if len(found) == limit || others == listAhead {
			break
		}
	}
	return found
}
