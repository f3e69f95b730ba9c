package measure

import (
	"fmt"
	"io"
	"os"
	"testing"
)

// Main runs an experiment as a test, since only a test can have a virtual clock, and
// exits. Results go to out. What package testing has to say goes to standard error.
func Main(run func(t *testing.T, out io.Writer) error) {
	out := os.Stdout
	os.Args, os.Stdout = os.Args[:1], os.Stderr
	testing.Main(func(_, _ string) (bool, error) { return true, nil }, []testing.InternalTest{{
		Name: "experiment",
		F: func(t *testing.T) {
			if err := run(t, out); err != nil {
				fmt.Fprintln(os.Stderr, "experiment:", err)
				os.Exit(1)
			}
			if !t.Failed() {
				os.Exit(0)
			}
		},
	}}, nil, nil)
}
