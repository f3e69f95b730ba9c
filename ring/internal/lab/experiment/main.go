// Experiment measures routing over static tables, in rings too large to run, and
// compares the overlays' real members. It prints "key value" lines.
// docs/results/experiments.md gives the methods.
package main

import (
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/measure"
)

// experiments is the registry. Each has a file of its name, by which make finds it.
var experiments = map[string]func(*lab) error{
	"can":      torusFigures,
	"disjoint": disjointRoutes,
	"fpn":      prefixFigures,
	"overlays": compareOverlays,
}

// fullNodes is the size of the largest CAN, which sets the scale of the static rings of zones.
const fullNodes = 1 << 14

// A lab is what an experiment works with.
type lab struct {
	measure.Args
	matrix        *measure.Matrix // nil if none was given
	rings, trials int             // for one figure; trials are in each ring
	nodes         int             // in a static ring of zones: a power of two
	members       int             // in a ring that runs, or stores data
	rest          time.Duration   // for a new ring to reach its idle pace
	t             *testing.T      // for the virtual clock
	out           io.Writer
	err           error // from writing results
}

func (l *lab) report(key string, value float64) {
	l.err = errors.Join(l.err, measure.Report(l.out, key, value))
}

func (l *lab) random() *rand.Rand { return rand.New(rand.NewPCG(l.Seed, 0)) }

func main() {
	args := os.Args[1:]
	measure.Main(func(t *testing.T, out io.Writer) error {
		l := &lab{rings: 10, trials: 2000, nodes: fullNodes, members: 128, rest: 3 * time.Minute, t: t, out: out}
		return l.run(args)
	})
}

func (l *lab) run(args []string) error {
	experiment, parsed, err := measure.ParseArgs(args, experiments)
	l.Args = parsed
	if err == nil && l.Input != "" {
		l.matrix, err = measure.OpenMatrix(l.Input)
	}
	if err != nil {
		return err
	}
	err = experiment(l)
	return errors.Join(err, l.err)
}
