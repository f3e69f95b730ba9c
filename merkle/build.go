package merkle

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/keys"
)

// BuildOptions adjust [Build]. The zero value publishes everything afresh.
type BuildOptions struct {
	// Exclude has patterns, as in .gitignore, for names to leave out silently.
	Exclude []string
	// Withhold has files and directories that are never published, under
	// whatever name they appear. They need not exist.
	Withhold []string
	// StateFile, if set, records what was read, so that the next Build need
	// not open unchanged files. One that is missing or damaged only costs time.
	StateFile string
	// ReadKey, unless it is zero, makes the tree private.
	ReadKey keys.Read
	Chunker Chunker
	// Progress, if set, is called ten times a second and once on success, never
	// concurrently. A slow build then walks the tree twice to learn its size.
	Progress func(Progress)
}

// Built is the result of [Build].
type Built struct {
	Tree   Entry
	Totals Totals
	// Skipped lists, by path, what could not be published: special files,
	// unreadable ones, and ones that vanished or kept changing.
	Skipped []Omission
	// Withheld lists, by path, what must not be published: the paths in
	// [BuildOptions.Withhold], secret keys, and CFS mount points.
	Withheld []Omission
	// StateErr says why the state file could not be saved. The tree is whole.
	StateErr error

	sealer *sealer
}

// An Omission is a name that was left out of a tree.
type Omission struct {
	Path   string // relative to the top
	Reason string
}

// Build stores the directory dir in sink. When it succeeds, every block of the
// tree is durable. The same contents and attributes give the same blocks.
// Symbolic links beneath dir are never followed.
func Build(ctx context.Context, sink Sink, dir string, opts BuildOptions) (Built, error) {
	if opts.Chunker != Fixed && opts.Chunker != ContentDefined {
		return Built{}, fmt.Errorf("unknown chunker %d", opts.Chunker)
	}
	top, err := openTopDirectory(dir)
	if err != nil {
		return Built{}, err
	}
	defer top.close()
	filter, err := newFilter(top, dir, opts)
	if err != nil {
		return Built{}, err
	}
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)

	workers := min(max(runtime.GOMAXPROCS(0), 2), maxWorkers)
	seal := newSealer(opts.ReadKey)
	b := &builder{
		sealer:   seal,
		built:    Built{sealer: seal},
		filter:   filter,
		abort:    abort,
		uploader: newUploader(ctx, sink, abort),
		state:    openState(opts.StateFile, stateHeader(opts)),
		helpers:  make(chan struct{}, 2*workers),
		packers:  sync.Pool{New: func() any { return newPacker(seal) }},
	}
	defer b.state.close()
	if opts.Chunker == ContentDefined {
		b.gear = newGear(opts.ReadKey)
	}
	if b.state.draft != nil {
		filter.withholdPath(b.state.draft.Name())
	}

	counting, stopCounting := context.WithCancel(ctx)
	b.scan = sync.OnceValue(func() linkGroups { return b.scanTree(counting, top) })
	var reporter sync.WaitGroup
	if opts.Progress != nil {
		reporter.Go(func() { b.report(counting, opts.Progress) })
	}

	if err := b.state.confirm(ctx, sink); err != nil {
		abort(err)
	} else if err := b.run(ctx, top, workers); err != nil {
		abort(fmt.Errorf("read directory %s: %w", dir, err))
	}
	b.uploader.finish()
	stopCounting()
	reporter.Wait()
	if err := context.Cause(ctx); err != nil {
		return Built{}, err
	}
	if err := b.built.Totals.Allowance().Whole(); err != nil {
		return Built{}, fmt.Errorf("%w; publish it in parts", err)
	}

	b.built.StateErr = b.state.save()
	for _, list := range [][]Omission{b.built.Skipped, b.built.Withheld} {
		slices.SortFunc(list, func(a, b Omission) int { return strings.Compare(a.Path, b.Path) })
	}
	if opts.Progress != nil {
		opts.Progress(b.meter.final())
	}
	return b.built, nil
}

// A builder is the state of one Build. One goroutine walks the directories in
// order, workers read the files that it finds, and an assembler takes their
// entries in the walk's order and writes the directories.
//
// Trouble with one name becomes an Omission. Any other error aborts the
// context, after which every stage drains its input without working.
type builder struct {
	filter   *filter
	abort    context.CancelCauseFunc
	uploader *uploader
	state    *state
	scan     func() linkGroups
	meter    meter
	sealer   *sealer
	gear     *gear // if files are cut by content

	helpers chan struct{} // a token for each segment read beside a worker
	packers sync.Pool

	mu    sync.Mutex // guards built's omissions; the rest is the assembler's
	built Built
}

// A step is either some names in dir, or with no names the end of dir.
type step struct {
	dir     *directory
	names   []string
	entries []Entry       // of the names that were not omitted
	done    chan struct{} // closed once entries is set
}

func (b *builder) run(ctx context.Context, top *directory, workers int) error {
	w := walker{b, make(chan *step, queuedSteps), make(chan *step, queuedSteps)}
	var stages sync.WaitGroup
	for range workers {
		stages.Go(func() {
			for s := range w.toRead {
				b.readNames(ctx, s)
			}
		})
	}
	stages.Go(func() {
		for s := range w.toAssemble {
			b.assemble(s)
		}
	})
	err := w.walk(ctx, top)
	close(w.toRead)
	close(w.toAssemble)
	stages.Wait()
	return err
}

func (b *builder) readNames(ctx context.Context, s *step) {
	defer close(s.done)
	s.entries = make([]Entry, 0, len(s.names))
	for _, name := range s.names {
		if ctx.Err() != nil {
			return
		}
		f := source{builder: b, dir: s.dir, name: name}
		if e, err := f.entry(ctx); err != nil {
			b.omit(s.dir, name, err)
		} else {
			s.entries = append(s.entries, e)
		}
	}
}

func (b *builder) assemble(s *step) {
	if len(s.names) > 0 {
		<-s.done
		for _, e := range s.entries {
			b.add(s.dir, e)
		}
		return
	}
	b.add(s.dir.parent, s.dir.finish())
	if s.dir.parent != nil {
		s.dir.close()
	}
}

// add puts e in dir, or with no dir makes it the top.
func (b *builder) add(dir *directory, e Entry) {
	b.built.Totals.add(e)
	if dir == nil {
		b.built.Tree = e
	} else {
		dir.add(e)
	}
}

// omit records that err keeps name out of the tree.
func (b *builder) omit(dir *directory, name string, err error) {
	// These say nothing about the file, and would strike others at random.
	if errors.Is(err, unix.EMFILE) || errors.Is(err, unix.ENFILE) || errors.Is(err, unix.ENOMEM) {
		b.abort(fmt.Errorf("read %q: %w; raise the limit and publish again", dir.path(name), err))
		return
	}
	if errors.Is(err, unix.ENOENT) {
		err = errVanished
	}
	list := &b.built.Skipped
	if _, ok := errors.AsType[withheld](err); ok {
		list = &b.built.Withheld
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	*list = append(*list, Omission{dir.path(name), err.Error()})
}
