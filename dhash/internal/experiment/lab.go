package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/sim"
)

// An effort is the size of the experiments. Tests make it small.
type effort struct {
	idle    time.Duration // for which a new ring is left to find its fingers and coordinates
	trials  int           // operations timed for one figure
	samples int           // that each node gives Vivaldi
	sizes   []int         // of the growing ring
}

var fullEffort = effort{idle: 2 * time.Minute, trials: 1000, samples: 500, sizes: []int{64, 128, 256, 512, 1024, 2048}}

// A lab is what an experiment works with.
type lab struct {
	effort
	t        *testing.T
	seed     uint64
	input    string // the path given as MATRIX
	plots    string // a directory, or empty for none
	out, log io.Writer
	err      error // from writing results
}

// simulate runs f in a new world on the virtual clock. Worlds of one lab draw
// the same random numbers, and so have the same nodes.
func (l *lab) simulate(opts sim.Options, f func(*sim.World)) {
	opts.Seed = l.seed
	synctest.Test(l.t, func(t *testing.T) { f(sim.New(t, opts)) })
}

// report prints one result, with four significant digits or as a whole number.
func (l *lab) report(key string, value float64) {
	decimals := 0
	if value != math.Trunc(value) {
		decimals = max(0, 3-int(math.Floor(math.Log10(math.Abs(value)))))
	}
	_, err := fmt.Fprintln(l.out, key, strconv.FormatFloat(value, 'f', decimals, 64))
	l.err = errors.Join(l.err, err)
}

// plot writes name.svg, if plots are wanted.
func (l *lab) plot(name string, svg []byte) {
	if l.plots != "" {
		l.err = errors.Join(l.err, os.WriteFile(filepath.Join(l.plots, name+".svg"), svg, 0o666))
	}
}

// trialGap keeps the trials of one host apart, unless the ring is tiny.
const trialGap = 20 * time.Millisecond

// timeTrials runs the trials, overlapping, and returns how many milliseconds
// each took. One that fails counts as taking for ever.
func (l *lab) timeTrials(trial func(i int) error) sample {
	times := make(sample, l.trials)
	var running sync.WaitGroup
	for i := range times {
		running.Go(func() {
			start := time.Now()
			times[i] = math.Inf(1)
			if trial(i) == nil {
				times[i] = milliseconds(time.Since(start))
			}
		})
		time.Sleep(trialGap)
	}
	running.Wait()
	return times
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
