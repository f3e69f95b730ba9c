package merkle

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// Progress says how far a [Build] has come. Files are all names other than
// directories. What is unchanged or omitted counts as done.
type Progress struct {
	FilesSeen, FilesDone int64
	BytesSeen, BytesDone int64
	// Scanned reports that the whole tree has been seen.
	Scanned bool
}

// A workCount is a number of files and their bytes. It is safe for concurrent use.
type workCount struct{ files, bytes atomic.Int64 }

func (t *workCount) add(files, bytes int64) {
	t.files.Add(files)
	t.bytes.Add(bytes)
}

// A meter counts what the scan and the workers have come across.
type meter struct {
	scanned, met, done workCount
	scanComplete       atomic.Bool
}

func (m *meter) read() Progress {
	p := Progress{Scanned: m.scanComplete.Load(), FilesDone: m.done.files.Load(), BytesDone: m.done.bytes.Load()}
	p.FilesSeen = max(m.scanned.files.Load(), m.met.files.Load())
	p.BytesSeen = max(m.scanned.bytes.Load(), m.met.bytes.Load(), p.BytesDone)
	return p
}

func (m *meter) final() Progress {
	p := m.read()
	p.FilesSeen, p.BytesSeen, p.Scanned = p.FilesDone, p.BytesDone, true
	return p
}

// fileBytes is what s adds to the bytes of a Progress.
func (s stat) fileBytes() int64 {
	if s.is(unix.S_IFREG) {
		return s.size
	}
	return 0
}

// report calls tell until ctx ends.
func (b *builder) report(ctx context.Context, tell func(Progress)) {
	var scan sync.WaitGroup
	defer scan.Wait()
	ticker := time.NewTicker(progressInterval)
	defer ticker.Stop()
	for reports := 1; ; reports++ {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			tell(b.meter.read())
		}
		if reports == scanDelay {
			scan.Go(func() { b.scan() })
		}
	}
}
