// Experiment measures the real node code on a simulated network, in virtual
// time, and prints "key value" lines. docs/results/experiments.md gives the methods.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/measure"
)

// experiments is the registry. Each has a file of its name.
var experiments = map[string]func(*lab) error{
	"disjoint":    disjointRoutes,
	"latency":     latency,
	"maintenance": maintenance,
	"nearby":      nearbyCopies,
	"scale":       scale,
	"vivaldi":     vivaldi,
}

func main() {
	run, l, err := parseArgs(os.Args[1:])
	if err != nil {
		fmt.Fprintln(os.Stderr, "experiment:", err)
		os.Exit(2)
	}
	// A simulation mostly hands over between goroutines, which one thread does
	// fastest. Further cores are for [lab.inParallel].
	l.cores = runtime.GOMAXPROCS(1)
	debug.SetGCPercent(200)

	measure.Main(func(t *testing.T, out io.Writer) error {
		l.t, l.out, l.log = t, out, os.Stderr
		err := run(l)
		return errors.Join(err, l.err)
	})
}

func parseArgs(args []string) (run func(*lab) error, l *lab, err error) {
	l = &lab{effort: fullEffort, cores: 1}
	run, l.Args, err = measure.ParseArgs(args, experiments)
	return run, l, err
}
