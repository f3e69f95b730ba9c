package prefetch

import (
	"slices"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// A stream fetches ahead of one reader of one file.
type stream struct {
	window
	file      uint64     // the inode number
	keepalive *keepalive // nil until there is something to fetch
}

// advanceStream records a read and starts the batches that it makes due. swept
// says that a sweep has fetched the head of the file.
func (p *Prefetcher) advanceStream(file *inode.Node, off, n int64, swept bool) {
	s := p.streamAt(file.Number, off)
	if s.keepalive != nil && !s.keepalive.alive() {
		s.keepalive, s.issued, s.indexed = nil, s.next, 0 // its batches may have been cut short
	}
	if swept {
		// This reader has been reading whole files, and needs no more proof.
		s.window = window{run: headBytes, reads: 1, issued: min(headBytes, file.Size)}
	}
	s.read(off, n)
	s.keepalive.renew()
	if s.run < mappedRun && s.run < s.next && isExecutable(file.Entry) && p.Loading() {
		return // page faults that happen to be adjacent
	}

	for limit := p.share(); ; {
		length := s.due(file.Size, limit)
		if length == 0 || !p.fetchFor(s, merkle.Span{Entry: file.Entry, Offset: s.issued, Length: length}) {
			break
		}
		s.issued += length
	}
	from, to := s.indexDue(file.Size)
	probes := indexProbes(file.Entry, from, to)
	if len(probes) > 0 && p.fetchFor(s, probes...) {
		s.indexed = to
	}
}

// indexProbes returns spans that need the index of a part of file, and little else.
func indexProbes(file merkle.Entry, from, to int64) (probes []merkle.Span) {
	for left := to - from; left > 0; left -= indexStride {
		probes = append(probes, merkle.Span{Entry: file, Offset: to - left, Length: 1})
	}
	return probes
}

func (p *Prefetcher) fetchFor(s *stream, spans ...merkle.Span) bool {
	if s.keepalive == nil {
		s.keepalive = p.newKeepalive()
	}
	ctx := s.keepalive.ctx
	return p.tryBatch(func() { _ = p.reader.Prefetch(ctx, spans...) })
}

// streamAt returns the stream that a read continues, or else a new one, and
// makes it the most recent. A file can have a few, since its readers can be told
// apart only by where they read.
func (p *Prefetcher) streamAt(file uint64, off int64) *stream {
	oldest, count := 0, 0
	for i, s := range slices.Backward(p.streams) {
		if s.file != file {
			continue
		}
		if s.continues(off) {
			p.streams = append(slices.Delete(p.streams, i, i+1), s)
			return s
		}
		oldest, count = i, count+1
	}
	if count < streamsPerFile {
		oldest = 0
	}
	if count == streamsPerFile || len(p.streams) == maxStreams {
		p.streams[oldest].keepalive.end()
		p.streams = slices.Delete(p.streams, oldest, oldest+1)
	}
	s := &stream{file: file}
	p.streams = append(p.streams, s)
	return s
}
