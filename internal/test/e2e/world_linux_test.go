package e2e

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// A world is one test's bed. Its methods end the test on any error.
type world struct {
	*testing.T
	bed *testbed.Bed
}

// newWorld also makes the test parallel.
func newWorld(t *testing.T) world {
	t.Helper()
	t.Parallel()
	w := world{T: t}
	built, err := programs()
	w.must(err)
	w.bed, err = testbed.New(built)
	w.must(err)
	w.bed.Patience = time.Minute
	t.Cleanup(func() {
		if t.Failed() {
			w.bed.WriteLogs(t.Output())
		}
		w.must(w.bed.Close())
	})
	return w
}

func (w world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

var checkFUSE = sync.OnceValue(testbed.CheckFUSE)

func (w world) needFUSE() {
	w.Helper()
	if err := checkFUSE(); err != nil && os.Getenv("CI") == "true" {
		w.Fatalf("CI=true, but FUSE is unavailable: %v", err)
	} else if err != nil {
		w.Skipf("FUSE is unavailable: %v", err)
	}
}

func isRoot() bool { return os.Geteuid() == 0 }

func (w world) ring(n int) *testbed.Ring {
	w.Helper()
	ring, err := w.bed.Ring(n)
	w.must(err)
	return ring
}

func (w world) addNode(ring *testbed.Ring, opts testbed.NodeOptions) *testbed.Node {
	w.Helper()
	node, err := ring.Add(opts)
	w.must(err)
	return node
}

// sharedRing returns a ring of three that tests may publish to, but not disturb.
func (w world) sharedRing() *testbed.Ring {
	w.Helper()
	ring, err := sharedRing()
	w.must(err)
	return ring
}

// reader and publisher return new homes that lie in this world, even if the
// ring does not, so that their mounts end with the test.
func (w world) reader(ring *testbed.Ring) *testbed.Home { return w.bed.Home(ring.Reader().Flags...) }

func (w world) publisher(ring *testbed.Ring) *testbed.Home {
	return w.bed.Home(ring.Publisher().Flags...)
}

func (w world) publish(home *testbed.Home, args ...string) (key string) {
	w.Helper()
	key, err := home.Publish(args...)
	w.must(err)
	return key
}

// publishAndReport returns the key, stderr and exit code of a publish that may fail.
func (w world) publishAndReport(home *testbed.Home, args ...string) (key, report string, code int) {
	w.Helper()
	p := w.start(home.Argv(w.bed.Publish, args...)...)
	code = w.exitCode(p)
	return strings.TrimSpace(p.Stdout()), p.Stderr(), code
}

func (w world) mount(home *testbed.Home, key string, flags ...string) *testbed.Mount {
	w.Helper()
	w.needFUSE()
	mount, err := home.Mount(key, flags...)
	w.must(err)
	return mount
}

// roundTrip publishes a tree to the shared ring, and returns a new reader's
// mount of it, which it has found identical.
func (w world) roundTrip(source string) (dir string) {
	w.Helper()
	ring := w.sharedRing()
	dir = w.mount(w.reader(ring), w.publish(w.publisher(ring), source)).Dir
	w.same(source, dir)
	return dir
}

// get copies a published tree without FUSE.
func (w world) get(home *testbed.Home, key string) (dir string) {
	w.Helper()
	dir = w.bed.Path("copy")
	w.cfs(home, "get", key, dir)
	return dir
}

func (w world) same(want, got string) {
	w.Helper()
	w.must(testbed.Compare(want, got))
}

// stored returns the bytes that the nodes of a home's ring hold.
func (w world) stored(home *testbed.Home) (bytes int64) {
	w.Helper()
	status, err := home.Status()
	w.must(err)
	for _, node := range status.Nodes {
		bytes += node.Bytes
	}
	return bytes
}

func (w world) cfs(home *testbed.Home, args ...string) (stdout string) {
	w.Helper()
	stdout, err := home.Run(args...)
	w.must(err)
	return stdout
}

// sh runs a script, with args as $1 and so on. Any failing command fails the test.
func (w world) sh(script string, args ...string) (stdout string) {
	w.Helper()
	stdout, err := w.bed.Run(append([]string{"sh", "-ec", script, "sh"}, args...)...)
	w.must(err)
	return stdout
}

func (w world) start(argv ...string) *testbed.Process {
	w.Helper()
	p, err := w.bed.Start(argv...)
	w.must(err)
	return p
}

func (w world) exitCode(p *testbed.Process) int {
	w.Helper()
	state, err := p.Wait()
	w.must(err)
	return state.ExitCode()
}

// lacks is mentions as a condition to wait for.
func (world) lacks(text, part string) error {
	if !strings.Contains(text, part) {
		return fmt.Errorf("%q is missing from:\n%s", part, text)
	}
	return nil
}

func (w world) mentions(text string, parts ...string) {
	w.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			w.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func equal[T comparable](w world, what string, got, want T) {
	w.Helper()
	if got != want {
		w.Errorf("%s: got %#v, want %#v", what, got, want)
	}
}
