package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/internal/test/measure"
)

// An effort is the size of the experiments. Tests make it small.
type effort struct {
	idle    time.Duration // for which a new ring is left to find its fingers and coordinates
	trials  int           // operations timed for one figure
	samples int           // that each node gives Vivaldi
	sizes   []int         // of the growing ring

	// Of the ring that is maintained.
	nodes, blocks int
	length        time.Duration
}

var fullEffort = effort{
	idle: 2 * time.Minute, trials: 1000, samples: 500, sizes: []int{64, 128, 256, 512, 1024, 2048},
	nodes: 32, blocks: 256, length: 7 * day,
}

// A lab is what an experiment works with.
type lab struct {
	effort
	measure.Args
	t        *testing.T
	cores    int
	out, log io.Writer
	err      error // from writing results
}

// simulate runs f in a new world on the virtual clock. Worlds of one lab draw
// the same random numbers, and so have the same nodes.
func (l *lab) simulate(opts sim.Options, f func(*sim.World)) {
	opts.Seed = l.Seed
	synctest.Test(l.t, func(t *testing.T) { f(sim.New(t, opts)) })
}

// maxParallel bounds the worlds that are in memory at once.
const maxParallel = 3

// inParallel runs independent simulations, which must not report or plot.
func (l *lab) inParallel(count int, f func(l *lab, i int)) {
	threads := min(l.cores, maxParallel)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
	var running errgroup.Group
	running.SetLimit(threads)
	for i := range count {
		running.Go(func() error {
			l.t.Run(strconv.Itoa(i), func(t *testing.T) {
				own := *l
				own.t = t
				f(&own, i)
			})
			return nil
		})
	}
	_ = running.Wait()
	if l.t.Failed() {
		l.t.FailNow()
	}
}

func (l *lab) report(key string, value float64) {
	l.err = errors.Join(l.err, measure.Report(l.out, key, value))
}

// matrix reads the lab's input.
func (l *lab) matrix() (*measure.Matrix, error) {
	if l.Input == "" {
		return nil, errors.New("give a file of round-trip times as MATRIX=file")
	}
	m, err := measure.OpenMatrix(l.Input)
	if err == nil {
		m.FoundOnSoundSite()
	}
	return m, err
}

// plot writes name.svg, if plots are wanted.
func (l *lab) plot(name string, svg []byte) {
	if l.Plots != "" {
		l.err = errors.Join(l.err, os.WriteFile(filepath.Join(l.Plots, name+".svg"), svg, 0o666))
	}
}

// trialGap is the time between two trials of one host.
const trialGap = 2 * time.Second

// timeTrials runs trials that hosts make in turn, and returns how many
// milliseconds each took. One that fails counts as taking for ever.
func (l *lab) timeTrials(hosts int, trial func(i int) error) measure.Sample {
	times := make(measure.Sample, l.trials)
	var (
		running sync.WaitGroup
		first   sync.Once
	)
	for i := range times {
		running.Go(func() {
			start := time.Now()
			times[i] = math.Inf(1)
			if err := trial(i); err != nil {
				first.Do(func() { fmt.Fprintf(l.log, "trial %d is the first to fail: %v\n", i, err) })
			} else {
				times[i] = milliseconds(time.Since(start))
			}
		})
		time.Sleep(trialGap / time.Duration(hosts))
	}
	running.Wait()
	return times
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
