// Experiment measures the real node code on a simulated network, in virtual
// time, and prints "key value" lines. docs/experiments.md gives the methods.
package main

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/cooperative-fs/cfs/net/measure"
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

	// Only a test can have a virtual clock, so the program runs itself as one.
	// What package testing has to say goes to standard error.
	l.out, l.log = os.Stdout, os.Stderr
	os.Args, os.Stdout = os.Args[:1], os.Stderr
	testing.Main(func(_, _ string) (bool, error) { return true, nil }, []testing.InternalTest{{
		Name: "experiment",
		F: func(t *testing.T) {
			l.t = t
			if err := errors.Join(run(l), l.err); err != nil {
				fmt.Fprintln(os.Stderr, "experiment:", err)
				os.Exit(1)
			}
			if !t.Failed() {
				os.Exit(0)
			}
		},
	}}, nil, nil)
}

func parseArgs(args []string) (run func(*lab) error, l *lab, err error) {
	l = &lab{effort: fullEffort, cores: 1}
	run, l.Args, err = measure.ParseArgs(args, experiments)
	return run, l, err
}
