package merkle

import (
	"context"
	"errors"
	"iter"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/keys"
)

// A segment is a run of a file's blocks that one goroutine reads and packs.
type segment struct {
	interval
	packer *packer  // if it has been read already
	chunks [][]byte // then its blocks, in the packer's buffer
	leaves []packed
	err    error
	done   chan struct{} // if a helper reads it
}

// writeContent stores the bytes of fd and returns their top.
func (f *source) writeContent(ctx context.Context, fd int, emit func(keys.Block)) (string, error) {
	if f.stat.size <= maxInline {
		data := make([]byte, f.stat.size)
		err := readPublic(fd, data, 0)
		return inlineTop(data), err
	}
	w := treeWriter{kind: byteTree, sealer: f.sealer, byContent: f.gear != nil, emit: emit}
	var end int64
	for s := range f.packedSegments(fd) {
		if s.err != nil {
			return "", s.err
		}
		if err := ctx.Err(); err != nil {
			return "", err
		}
		w.addData(hole(s.lo - end))
		w.addPacked(s.leaves)
		end = s.hi
		if end > f.counted {
			f.meter.done.add(0, end-f.counted)
			f.counted = end
		}
	}
	w.addData(hole(f.stat.size - end))
	return w.finish(), nil
}

// packedSegments yields fd's segments in order, so nothing of a file leaves
// before its start has been found not to be a secret. Helpers read ahead as
// far as there are tokens, which bounds memory over all files at once.
func (f *source) packedSegments(fd int) iter.Seq[*segment] {
	return func(yield func(*segment) bool) {
		var ahead []*segment
		oldest := func() *segment {
			s := ahead[0]
			ahead = ahead[1:]
			<-s.done
			<-f.helpers
			return s
		}
		defer func() {
			for len(ahead) > 0 {
				oldest() // fd must outlive its readers
			}
		}()

		for s := range f.segments(fd) {
			helped := f.stat.size > segmentBytes && f.hire()
			for !helped && len(ahead) > 0 {
				if !yield(oldest()) {
					return
				}
				helped = f.hire()
			}
			if helped {
				s.done, ahead = make(chan struct{}), append(ahead, s)
				go func() {
					defer close(s.done)
					f.pack(fd, s)
				}()
			} else if f.pack(fd, s); !yield(s) {
				return
			}
		}
		for len(ahead) > 0 {
			if !yield(oldest()) {
				return
			}
		}
	}
}

func (f *source) segments(fd int) iter.Seq[*segment] {
	if f.gear != nil {
		return f.cutSegments(fd)
	}
	return func(yield func(*segment) bool) {
		for part := range dataParts(fd, f.stat) {
			if !yield(&segment{interval: part}) {
				return
			}
		}
	}
}

// hire takes a helper's token if one is free.
func (b *builder) hire() bool {
	select {
	case b.helpers <- struct{}{}:
		return true
	default:
		return false
	}
}

func (b *builder) pack(fd int, s *segment) {
	if s.packer != nil {
		defer b.packers.Put(s.packer)
		for _, chunk := range s.chunks {
			s.leaves = append(s.leaves, s.packer.pack(chunk))
		}
		return
	}
	p := b.packer()
	defer b.packers.Put(p)
	data := p.segment[:s.hi-s.lo]
	s.err = readPublic(fd, data, s.lo)
	if s.err == nil {
		s.leaves = p.packAll(data)
	}
}

// readPublic fills data from offset off, unless the file is a secret key.
func readPublic(fd int, data []byte, off int64) error {
	for filled := 0; filled < len(data); {
		n, err := restart(func() (int, error) { return unix.Pread(fd, data[filled:], off+int64(filled)) })
		if err != nil {
			return err
		}
		if n == 0 {
			return errChanged
		}
		filled += n
	}
	if off == 0 && keys.IsSecret(data[:min(len(data), BlockSize)]) {
		return errSecret
	}
	return nil
}

// dataParts yields segment-sized intervals that cover all of fd but holes.
// They keep to the grid of blocks, so where the file system put its holes
// makes no difference to the tree.
func dataParts(fd int, st stat) iter.Seq[interval] {
	return func(yield func(interval) bool) {
		for off := int64(0); off < st.size; {
			extent := interval{off, st.size}
			if st.sparse {
				extent = nextExtent(fd, extent)
			}
			for off = extent.lo; off < extent.hi; {
				part := interval{off, off + min(segmentBytes, extent.hi-off)}
				if !yield(part) {
					return
				}
				off = part.hi
			}
		}
	}
}

// nextExtent narrows rest to its first run of blocks that hold data, or to
// nothing at its end. Where the file system will not say, all of it is read.
func nextExtent(fd int, rest interval) interval {
	lo, err := unix.Seek(fd, rest.lo, unix.SEEK_DATA)
	if errors.Is(err, unix.ENXIO) || err == nil && lo >= rest.hi {
		return interval{rest.hi, rest.hi}
	}
	if err != nil || lo < rest.lo {
		return rest
	}
	if hi, err := unix.Seek(fd, lo, unix.SEEK_HOLE); err == nil && lo < hi && hi <= rest.hi-BlockSize {
		rest.hi = (hi + BlockSize - 1) / BlockSize * BlockSize
	}
	return interval{lo - lo%BlockSize, rest.hi}
}
