package e2e

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// shared is what outlives single tests. Each part is made on first use.
var shared struct {
	dir string
	bed *testbed.Bed
}

var programs = sync.OnceValues(func() (testbed.Programs, error) {
	// go test reuses a result until a file that this process opened changes. It
	// cannot see what the compiler opens.
	if _, err := readImports(); err != nil {
		return testbed.Programs{}, err
	}
	return testbed.Build(shared.dir)
})

var sharedRing = sync.OnceValues(func() (*testbed.Ring, error) {
	built, err := programs()
	if err != nil {
		return nil, err
	}
	shared.bed, err = testbed.New(built)
	if err != nil {
		return nil, err
	}
	return shared.bed.Ring(3)
})

func TestMain(m *testing.M) {
	var err error
	if path := os.Getenv(mapVariable); path != "" {
		err = printMappedSum(path)
	} else {
		err = runTests(m)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func runTests(m *testing.M) (err error) {
	// Many tests mostly wait for a timeout, so one to a core is too few. The
	// command line is parsed later, and overrides this.
	if err := flag.Set("test.parallel", "8"); err != nil {
		return err
	}
	shared.dir, err = os.MkdirTemp("", "cfs-programs-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(shared.dir)
	if err := os.Chmod(shared.dir, 0o755); err != nil {
		return err
	}
	code := m.Run()
	if shared.bed != nil {
		if code != 0 {
			shared.bed.WriteLogs(os.Stderr)
		}
		err = shared.bed.Close()
	}
	if code != 0 {
		return errors.Join(err, fmt.Errorf("the tests ended with code %d", code))
	}
	return err
}
