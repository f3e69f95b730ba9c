package display

import (
	"io"
	"sync/atomic"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/cooperative-fs/cfs/internal/sys/units"
)

// A Bar shows the progress of a transfer on a terminal.
type Bar struct {
	progress *mpb.Progress
	bar      *mpb.Bar
	files    atomic.Int64
	screen   io.Writer
	closed   atomic.Bool
}

// NewBar starts to draw on w. While it does, write to w only through the Bar.
func NewBar(w io.Writer, verb string) *Bar {
	b := &Bar{progress: mpb.New(mpb.WithOutput(w), mpb.WithWidth(30)), screen: w}
	start := time.Now()
	b.bar = b.progress.New(0, mpb.BarStyle(),
		mpb.PrependDecorators(decor.Name(verb)),
		mpb.AppendDecorators(decor.Any(func(s decor.Statistics) string {
			bytes := units.Size(s.Current)
			if s.Total > 0 {
				bytes += " of " + units.Size(s.Total)
			}
			rate := units.Size(int64(float64(s.Current) / time.Since(start).Seconds()))
			return bytes + ", " + units.Count(b.files.Load(), "file") + ", " + rate + "/s"
		})))
	return b
}

// Update sets what has been done. A total of zero bytes is one not yet known.
func (b *Bar) Update(files, bytes, total int64) {
	b.files.Store(files)
	b.bar.SetTotal(total, false)
	b.bar.SetCurrent(bytes)
}

// Write puts whole lines above the bar.
func (b *Bar) Write(lines []byte) (int, error) {
	if b.closed.Load() {
		return b.screen.Write(lines)
	}
	return b.progress.Write(lines)
}

// Close takes the bar off the screen, if it is still there.
func (b *Bar) Close() {
	if b.closed.Swap(true) {
		return
	}
	b.bar.Abort(true)
	b.progress.Wait()
}
