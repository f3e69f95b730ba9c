// Experiment measures routing over static tables, in rings too large to run, and
// prints "key value" lines. docs/experiments.md gives the methods.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cooperative-fs/cfs/net/measure"
)

// experiments is the registry. Each has a file of its name, by which make finds it.
var experiments = map[string]func(*lab) error{
	"disjoint": disjointRoutes,
}

// A lab is what an experiment works with.
type lab struct {
	measure.Args
	matrix        *measure.Matrix // nil if none was given
	rings, trials int             // for one figure; trials are in each ring
	out           io.Writer
	err           error // from writing results
}

func (l *lab) report(key string, value float64) {
	l.err = errors.Join(l.err, measure.Report(l.out, key, value))
}

func main() {
	l := &lab{rings: 10, trials: 2000, out: os.Stdout}
	if err := l.run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "experiment:", err)
		os.Exit(1)
	}
}

func (l *lab) run(args []string) error {
	experiment, parsed, err := measure.ParseArgs(args, experiments)
	if l.Args = parsed; err == nil && l.Input != "" {
		l.matrix, err = measure.OpenMatrix(l.Input)
	}
	if err != nil {
		return err
	}
	err = experiment(l)
	return errors.Join(err, l.err)
}
