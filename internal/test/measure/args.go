// Package measure is what experiments and benchmarks share: their arguments,
// matrices of round trips, samples and reports. It lies this low so that every
// layer can have experiments. No command uses it.
package measure

import (
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
)

// Args are the options of every experiment.
type Args struct {
	Seed  uint64
	Input string // the path given as MATRIX, or empty
	Plots string // a directory, or empty for none
}

// ParseArgs reads a command line, and returns the experiment that it names. It
// makes the directory for plots.
func ParseArgs[E any](args []string, experiments map[string]E) (named E, a Args, err error) {
	flags := flag.NewFlagSet("experiment", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&a.Input, "matrix", "", "")
	flags.StringVar(&a.Plots, "plots", "", "")
	flags.Uint64Var(&a.Seed, "seed", 1, "")
	usage := fmt.Sprintf("usage: make experiment NAME=%s [MATRIX=file] [SEED=number] [PLOTS=directory]",
		strings.Join(slices.Sorted(maps.Keys(experiments)), "|"))
	if err := flags.Parse(args); err != nil {
		return named, a, fmt.Errorf("%w\n%s", err, usage)
	}
	name := strings.Join(flags.Args(), " ")
	named, ok := experiments[name]
	if !ok {
		return named, a, fmt.Errorf("no experiment is named %q\n%s", name, usage)
	}
	if a.Plots != "" {
		err = os.MkdirAll(a.Plots, 0o777)
	}
	return named, a, err
}
